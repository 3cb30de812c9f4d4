//! A UMTS FDD (W-CDMA) software radio.

mod atomic_file;
mod capture;
mod cli;
mod failure;
mod loopback;
mod pipeline;
mod profile;
mod quantity;
mod radio;
mod reception;
mod report;
mod scanner;
mod simulation;
mod stop;
mod stream;

fn main() -> std::process::ExitCode {
    cli::main()
}
