//! `link` as a page: the accesses on a time line, then power and SIR by slot.

use crate::jobs::link::{Link, UeResult};
use crate::link::{Trace, UE_FULL_SCALE_DBM};
use crate::report::page::{Axis, Colour, Page, Plot, Series, Size, Tone};
use wcdma_dsp::units::{SampleRate, format_time};

fn time_plot(title: &str, quantity: &str, unit: &str) -> Plot {
    Plot::new(title, Axis::new("Time", "ms"), Axis::new(quantity, unit))
}

fn to_ms(samples: f64) -> f64 {
    1e3 * samples / SampleRate::TWO_PER_CHIP.hz()
}

impl Link {
    pub(in crate::report) fn html(&self) -> String {
        let subtitle = format!("{}, {}", self.details.profile, format_time(self.details.seconds));
        let mut page = Page::new("W-CDMA link report", &subtitle);
        let (word, sentence) = self.verdict.summary.split_once(": ").unwrap_or_default();
        page.banner(if self.verdict.pass { Tone::Good } else { Tone::Bad }, word, sentence);
        page.table(&self.table());
        if let Some(table) = self.harq_table() {
            page.table(&table);
        }
        self.collisions().into_iter().for_each(|line| page.paragraph(&line));
        page.heading("Accesses");
        page.plots([self.time_line()]);
        let traced =
            || self.ues.iter().zip(&self.details.traces).filter(|own| !own.1.power_dbfs.is_empty());
        if traced().next().is_some() {
            page.heading("Power control");
            page.plots([self.powers()]);
            page.plots(traced().flat_map(|(ue, trace)| sirs(ue, trace)));
        }
        page.html()
    }

    fn time_line(&self) -> Plot {
        let caption =
            "Each dot is a preamble. Each line is a message, at the power with which it began.";
        let mut plot =
            time_plot("Preambles and messages", "Power", "dBm").size(Size::Full).caption(caption);
        for (index, ue) in self.ues.iter().enumerate() {
            let dbm = |db: f64| {
                db + ue.preamble_list.first().and_then(|first| first.power_dbm).unwrap_or(0.0)
            };
            let points =
                ue.preamble_list.iter().map(|own| (to_ms(own.start_sample), dbm(own.power_db)));
            plot = plot.with(Series::dots(&ue.name, points.clone()).colour(Colour::Nth(index)));
            for (own, (ms, dbm)) in ue.preamble_list.iter().zip(points) {
                plot = match (own.kind, own.aich) {
                    ("cd", "ack") => plot.label(ms, dbm, "CD won"),
                    (_, "nack") => plot.label(ms, dbm, "refused"),
                    _ => plot,
                };
            }
            if let Some(message) = &ue.message {
                let ends = [0.0, message.duration_ms]
                    .map(|ms| (to_ms(message.start_sample) + ms, dbm(message.power_db)));
                plot = plot.with(Series::line("", ends).colour(Colour::Nth(index)));
            }
        }
        plot
    }

    fn powers(&self) -> Plot {
        let plot = time_plot("Transmit power by slot", "Power", "dBm").size(Size::Full);
        self.ues.iter().zip(&self.details.traces).enumerate().fold(
            plot,
            |plot, (index, (ue, trace))| {
                let points =
                    trace.power_dbfs.iter().map(|&(ms, dbfs)| (ms, dbfs + UE_FULL_SCALE_DBM));
                plot.with(Series::line(&ue.name, points).colour(Colour::Nth(index)))
            },
        )
    }
}

fn sirs(ue: &UeResult, trace: &Trace) -> [Plot; 2] {
    let plot = |link: &str, points: &[(f64, f64)]| {
        time_plot(&format!("{}: {link} SIR by slot", ue.name), "SIR", "dB")
            .with(Series::line("measured", points.to_vec()))
    };
    [
        plot("uplink", &trace.sir_db).with(Series::limit("target", trace.target_db.clone())),
        plot("downlink", &trace.downlink_sir_db),
    ]
}
