//! The report as a page: the verdicts, then the evidence.

use super::{lead, measured, plots, tables};
use crate::jobs::analyze::{Details, Measurement};
use crate::report::page::{Page, Tone};
use wcdma_dsp::measure::Modulation;

impl Measurement {
    pub(in crate::report) fn layout(&self) -> Page {
        let details @ Details { analysis, .. } = &self.details;
        let modulation = analysis.modulation.as_ref();
        let mut page = Page::new("W-CDMA transmitter report", &details.subtitle());
        let (word, sentence) = self.verdict.summary.split_once(": ").unwrap_or_default();
        page.banner(if self.verdict.pass { Tone::Good } else { Tone::Bad }, word, sentence);
        if modulation.is_none() {
            page.banner(Tone::Warning, "NOT FOUND", &details.not_found());
        }
        for finding in &analysis.findings {
            page.banner(Tone::Warning, &lead(finding), &finding.text);
        }
        self.hints.iter().for_each(|hint| page.banner(Tone::Neutral, "Hint:", hint));
        if let Some((table, note)) = self.carrier_table() {
            page.toned_table(
                &table,
                &Vec::from_iter(
                    self.carriers
                        .iter()
                        .map(|carrier| if carrier.pass { Tone::Good } else { Tone::Bad }),
                ),
            );
            page.paragraph(&note);
        }
        modulation.into_iter().for_each(|modulation| self.verdicts(&mut page, modulation));
        page.heading("Spectrum");
        page.plots([plots::spectrum(&analysis.emissions)]);
        if let Some(modulation) = modulation {
            page.heading("Modulation");
            page.plots(plots::code_domain(modulation));
            page.plots(
                modulation
                    .constellations
                    .iter()
                    .map(|c| plots::constellation(c, &modulation.channels)),
            );
        }
        page.heading("Time and amplitude");
        let against_time = modulation.into_iter().flat_map(|m| details.against_time(m));
        page.plots(
            against_time
                .chain([plots::ccdf(&analysis.amplitude, &self.ccdf_readouts)])
                .chain(plots::transfer(&self.transfer)),
        );
        modulation.into_iter().for_each(|modulation| details.lists(&mut page, modulation));
        page
    }

    fn verdicts(&self, page: &mut Page, modulation: &Modulation) {
        let mut facts = tables::figures(modulation, self);
        facts.push(("Measured", measured(modulation)));
        page.facts(&facts);
        let budget = self.details.analysis.budget.iter().map(tables::budget);
        budget.for_each(|parts| page.paragraph(&format!("EVM by cause: {parts}.")));
        let tones = self.checks.iter().map(|check| match check.verdict {
            "pass" => Tone::Good,
            "fail" => Tone::Bad,
            _ => Tone::Neutral,
        });
        page.toned_table(&tables::checks(&self.checks), &tones.collect::<Vec<_>>());
    }
}

impl Details {
    fn subtitle(&self) -> String {
        let carrier = self.settings.carrier_hz.map(|hz| format!("{} MHz", hz / 1e6));
        let power = self.settings.power_dbm.map(|dbm| format!("{dbm} dBm"));
        let signal = self.analysis.modulation.as_ref().map(|m| m.signal.to_string());
        let parts = [Some(self.source.clone()), signal, carrier, power];
        let capture = format!("{} at {}", self.part(), self.info.rate);
        parts.into_iter().flatten().chain([capture]).collect::<Vec<_>>().join(" \u{b7} ")
    }

    fn lists(&self, page: &mut Page, modulation: &Modulation) {
        if !modulation.preambles.is_empty() {
            page.heading("Preambles");
            page.table(&self.preambles(modulation));
        }
        if !modulation.channels.is_empty() {
            page.heading("Active channels");
            page.table(&tables::channels(modulation));
            tables::constant_data(modulation).iter().for_each(|note| page.paragraph(note));
        }
        page.paragraph(
            "The figures include the receiver's own errors. The limits have not been verified \
             against the text of the standard, so this report is no proof of conformance.",
        );
    }
}
