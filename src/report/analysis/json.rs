//! The report as JSON. What was not measured is null.

use super::{Report, tables};
use crate::report::round;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};
use wcdma_dsp::codes::UplinkScrambling;
use wcdma_dsp::measure::{Check, CodeChannel, Finding, Interval, Modulation, Preamble, Signal};
use wcdma_dsp::physical::Branch;

fn rounded(value: Option<f64>, decimals: i32) -> Value {
    value.map(|value| round(value, decimals)).into()
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (analysis, modulation) = (&self.analysis, self.analysis.modulation.as_ref());
        let figure = |of: fn(&Modulation) -> f64, decimals| rounded(modulation.map(of), decimals);
        let list = |of: &dyn Fn(&Modulation) -> Value| modulation.map_or(json!([]), of);
        let aclr = analysis.emissions.aclr_db.map(|(mhz, db)| (mhz.to_string(), rounded(db, 2)));
        let (code, kind) = modulation.map(|modulation| scrambling(modulation.signal)).unzip();
        let ccdf = analysis.amplitude.ccdf.iter().step_by(5);
        let budget = analysis.budget.as_ref();
        let causes = (budget.into_iter().flat_map(|budget| &budget.causes))
            .map(|&(cause, evm)| json!({"cause": cause.name(), "evm_percent": round(evm, 3)}));
        let report = json!({
            "link": modulation.map(|modulation| modulation.signal.link().to_string()),
            "pass": self.verdict.pass(),
            "failures": self.verdict.failures(),
            "compared": self.verdict.compared(),
            "not_checked": self.verdict.unchecked(),
            "faults": analysis.findings.iter().map(|finding| self.fault(finding)).collect::<Value>(),
            "scrambling": kind,
            "scrambling_code": code,
            "inverted": modulation.map(|modulation| modulation.inverted),
            "start_sample": self.sample(0.0),
            "samples": self.excerpt.samples,
            "evm_percent": figure(|m| m.evm_percent, 3),
            "evm_causes": causes.collect::<Value>(),
            "unexplained_evm_percent": rounded(budget.map(|budget| budget.unexplained), 3),
            "peak_code_domain_error_db": rounded(modulation.and_then(|m| m.peak_code_domain_error_db), 2),
            "rho": figure(|m| m.rho, 7),
            "freq_error_hz": figure(|m| m.freq_error_hz, 2),
            "clock_error_ppm": figure(|m| m.clock_error_ppm, 3),
            "origin_offset_db": figure(|m| m.origin_offset_db, 2),
            "capture_dc_db": rounded(modulation.and_then(|m| m.capture_dc_db), 2),
            "gain_imbalance_db": figure(|m| m.gain_imbalance_db, 3),
            "phase_imbalance_degrees": figure(|m| m.phase_imbalance_degrees, 3),
            "power_dbfs": round(analysis.amplitude.mean_dbfs, 2),
            "peak_to_average_db": round(analysis.amplitude.peak_to_average_db, 2),
            "occupied_bandwidth_hz": rounded(analysis.emissions.occupied_bandwidth_hz, 0),
            "aclr_db": Map::from_iter(aclr),
            "p_sch_db": rounded(modulation.and_then(|m| m.sch_db[0]), 2),
            "s_sch_db": rounded(modulation.and_then(|m| m.sch_db[1]), 2),
            "codes": list(&|m| m.channels.iter().map(channel).collect()),
            "checks": analysis.checks.iter().map(check).collect::<Value>(),
            "preambles": list(&|m| m.preambles.iter().map(|p| self.preamble(p)).collect()),
            "slots": list(&|m| m.slots.iter().map(|slot| self.interval(slot)).collect()),
            "ccdf": ccdf.map(|(db, share)| json!({"db": db, "probability": share})).collect::<Value>(),
            "hints": self.hints,
        });
        report.serialize(serializer)
    }
}

impl Report {
    fn fault(&self, finding: &Finding) -> Value {
        let (start, end) =
            finding.seconds.as_ref().map(|s| (self.sample(s.start), self.sample(s.end))).unzip();
        json!({
            "cause": finding.cause.name(),
            "text": finding.text,
            "start_sample": rounded(start, 0),
            "end_sample": rounded(end, 0),
        })
    }

    fn interval(&self, interval: &Interval) -> Value {
        json!({
            "start_sample": round(self.sample(interval.start_seconds), 2),
            "power_dbfs": round(interval.power_dbfs, 2),
            "evm_percent": round(interval.evm_percent, 3),
            "freq_error_hz": round(interval.freq_error_hz, 2),
        })
    }

    fn preamble(&self, preamble: &Preamble) -> Value {
        let mut entry = self.interval(&preamble.interval);
        entry["signature"] = preamble.signature.get().into();
        entry["step_db"] = rounded(preamble.step_db, 2);
        entry
    }
}

fn scrambling(signal: Signal) -> (u32, &'static str) {
    match signal {
        Signal::Downlink(code) => (code.get().into(), "primary"),
        Signal::Uplink(UplinkScrambling::Short(code)) => (code.get(), "short"),
        Signal::Uplink(long) => (long.code().get(), "long"),
        Signal::Preambles(code) => (code.get().into(), "long"),
    }
}

fn channel(channel: &CodeChannel) -> Value {
    json!({
        "sf": channel.code.factor().chips(),
        "code": channel.code.number(),
        "branch": channel.branch.map(|branch| if branch == Branch::I { "i" } else { "q" }),
        "modulation": channel.scheme.name().to_lowercase(),
        "constant": channel.constant,
        "power_db": round(channel.power_db, 2),
        "activity": round(channel.activity, 3),
        "other_scrambling_code": channel.scrambling.map(|code| code.get()),
    })
}

fn check(check: &Check) -> Value {
    json!({
        "name": check.name,
        "unit": check.unit,
        "value": rounded(check.value, 3),
        "limit": rounded(check.limit, 3),
        "margin": rounded(check.margin, 3),
        "verdict": tables::word(check.standing),
        "reason": check.standing.reason(),
        "note": check.note,
    })
}
