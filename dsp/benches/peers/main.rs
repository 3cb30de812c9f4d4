//! The jobs on which this crate is compared with other libraries, on one core.
//!
//! Prints `job`, `wcdma`, a rate and its unit, separated by tabs. Arguments choose jobs by name.

mod blocks;
mod decoders;
mod filters;
mod timing;

use std::process::ExitCode;

/// A job's name, its unit, and a run that gives the rate unless the output was wrong.
type Job = (&'static str, &'static str, fn() -> Option<f64>);

const JOBS: &[Job] = &[
    ("rrc_x2", "Mchip/s", || filters::root_raised_cosine(2)),
    ("rrc_x4", "Mchip/s", || filters::root_raised_cosine(4)),
    ("resample_10_to_7.68", "Msps", filters::resample),
    ("psc_correlate", "Msps", filters::psc_correlate),
    ("viterbi_half", "Mbit/s", decoders::viterbi_half),
    ("viterbi_third", "Mbit/s", decoders::viterbi_third),
    ("turbo", "Mbit/s", decoders::turbo),
];

/// Whole blocks as the commands set them up. No peer has them, so they run only when named, or
/// with `blocks`.
const BLOCKS: &[Job] = &[
    ("shaper_7.68", "Mchip/s", || blocks::shaper(7.68e6, 0.0)),
    ("shaper_7.68_2ppm", "Mchip/s", || blocks::shaper(7.68e6, 2.0)),
    ("shaper_10", "Mchip/s", || blocks::shaper(10e6, 0.0)),
    ("front_end_7.68", "Msps", || blocks::front_end(7.68e6, 0.0)),
    ("front_end_10_shifted", "Msps", || blocks::front_end(10e6, 1.3e6)),
    ("front_end_200", "Msps", || blocks::front_end(200e6, 0.0)),
    ("noise", "Msps", || blocks::propagation("static")),
    ("noise_case3", "Msps", || blocks::propagation("case3")),
];

fn main() -> ExitCode {
    let names: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let named = |name: &str| names.iter().any(|arg| arg == name);
    let jobs = JOBS.iter().filter(|job| names.is_empty() || named(job.0));
    let blocks = BLOCKS.iter().filter(|job| named("blocks") || named(job.0));
    let mut status = ExitCode::SUCCESS;
    for (name, unit, run) in jobs.chain(blocks) {
        match run() {
            Some(rate) => println!("{name}\twcdma\t{rate:.1}\t{unit}"),
            None => {
                eprintln!("{name}: wcdma gave wrong output");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
