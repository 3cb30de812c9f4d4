//! The command line: one module for each subcommand, and one for each shared group of flags.

mod analyze;
mod codes;
mod device;
mod devices;
mod generate;
mod impairments;
mod input;
mod loopback;
mod profile;
mod profiles;
mod receive;
mod record;
mod scan;
mod selftest;
mod simulate;
mod transmit;

use crate::failure::{self, Outcome};
use crate::report::{self, Output};
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use tracing_subscriber::EnvFilter;

const EXAMPLES: &str = "\
Examples:
  wcdma loopback
  wcdma generate ul-12k2 -o voice.sigmf-meta --duration 1s
  wcdma receive ul-12k2 voice.sigmf-meta
  wcdma scan capture.cs8 --rate 10M
  wcdma transmit prach --device hackrf --freq 1950M --dry-run

Exit status: 0 all is well; 1 nothing found, or a verification failed; 2 bad arguments, profile or \
file; 3 the radio or the disk failed; 130 interrupted.";

/// A UMTS FDD (W-CDMA) software radio
#[derive(Debug, Parser)]
#[command(name = "wcdma", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object in place of text
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Log more; repeat for more still (or set RUST_LOG)
    #[arg(short, long, global = true, action = clap::ArgAction::Count, help_heading = "Output")]
    verbose: u8,
}

#[derive(Debug, Subcommand)]
enum Command {
    Loopback(Box<loopback::Args>),
    Generate(Box<generate::Args>),
    Transmit(Box<transmit::Args>),
    Scan(Box<scan::Args>),
    Receive(Box<receive::Args>),
    Record(Box<record::Args>),
    Analyze(Box<analyze::Args>),
    Simulate(Box<simulate::Args>),
    Codes(codes::Args),
    Profiles(profiles::Args),
    Devices(devices::Args),
    Selftest(Box<selftest::Args>),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  wcdma completions bash > wcdma.bash")]
    Completions {
        /// The shell that will load the script
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    let cli = parse();
    start_logging(cli.verbose);
    crate::stop::install();
    let result = run(cli.command, Output::new(cli.json));
    if let Err(error) = &result
        && !failure::is_closed_pipe(error)
    {
        let lines: Vec<_> = format!("{error:#}").lines().map(report::printable).collect();
        let _ = writeln!(std::io::stderr(), "error: {}", lines.join("\n"));
    }
    ExitCode::from(failure::exit_status(&result))
}

/// Lets the value of any flag begin with a minus sign, as in `--shift -1.3M` and `--ecn0 -22:-18:1`.
fn parse() -> Cli {
    let command = Cli::command().mut_subcommands(|subcommand| {
        subcommand.mut_args(|arg| {
            let one_value = arg.get_action().takes_values()
                && arg.get_num_args().is_none_or(|count| count == 1.into());
            if one_value && !arg.is_positional() { arg.allow_hyphen_values(true) } else { arg }
        })
    });
    clap::FromArgMatches::from_arg_matches(&command.get_matches()).unwrap_or_else(|e| e.exit())
}

fn start_logging(verbose: u8) {
    let level = ["warn", "info", "debug", "trace"][usize::from(verbose.min(3))];
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_default_env().unwrap_or_else(|_| level.into()))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .without_time()
        .init();
}

fn run(command: Command, output: Output) -> Result<Outcome> {
    match command {
        Command::Loopback(args) => loopback::run(*args, output),
        Command::Generate(args) => generate::run(*args, output),
        Command::Transmit(args) => transmit::run(*args, output),
        Command::Scan(args) => scan::run(*args, output),
        Command::Receive(args) => receive::run(*args, output),
        Command::Record(args) => record::run(*args, output),
        Command::Analyze(args) => analyze::run(*args, output),
        Command::Simulate(args) => simulate::run(*args, output),
        Command::Codes(args) => codes::run(args, output),
        Command::Profiles(args) => profiles::run(args, output),
        Command::Devices(args) => devices::run(args, output),
        Command::Selftest(args) => selftest::run(*args, output),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wcdma", &mut script);
            report::print(&String::from_utf8_lossy(&script))?;
            Ok(Outcome::Success)
        }
    }
}
