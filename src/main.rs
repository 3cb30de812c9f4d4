//! A UMTS FDD (W-CDMA) software radio.

mod capture;
mod cli;
mod failure;
mod loopback;
mod output;
mod pipeline;
mod profile;
mod quantity;
mod radio;
mod reception;
mod report;
mod scanner;
mod selftest;
mod simulation;
mod stop;
mod stream;
mod suggest;

fn main() -> std::process::ExitCode {
    cli::main()
}
