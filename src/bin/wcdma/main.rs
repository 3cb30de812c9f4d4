//! The command line: it parses the flags, runs a job of the library, and prints the result.

#[cfg(target_os = "linux")]
mod memory;
mod signals;
mod terminal;

use clap::{CommandFactory, Parser, Subcommand};
use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;
use terminal::Terminal;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;
use wcdma::jobs::*;
use wcdma::report::printable;
use wcdma::{Control, Error, Result};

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
    Loopback(Box<loopback::Options>),
    Generate(Box<generate::Options>),
    Transmit(Box<transmit::Options>),
    Scan(Box<scan::Options>),
    Receive(Box<receive::Options>),
    Record(Box<record::Options>),
    Access(Box<access::Options>),
    Nodeb(Box<nodeb::Options>),
    Link(Box<link::Options>),
    Analyze(Box<analyze::Options>),
    Simulate(Box<simulate::Options>),
    Convert(Box<convert::Options>),
    Vectors(Box<vectors::Options>),
    Compare(Box<compare::Options>),
    Codes(codes::Options),
    Profiles(profiles::Options),
    Devices(devices::Options),
    Selftest(Box<selftest::Options>),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  wcdma completions bash > wcdma.bash")]
    Completions {
        /// The shell that will load the script
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let cli = parse();
    start_logging(cli.verbose);
    let terminal = Arc::new(Terminal::new(cli.json));
    let observer = Arc::clone(&terminal);
    let control = Control::observed(move |event| observer.observe(event));
    signals::install(control.clone());
    ExitCode::from(match run(cli.command, &terminal, &control) {
        Ok(success) => u8::from(!success),
        Err(Error::ClosedPipe) => 0,
        Err(error) => {
            let lines: Vec<_> = error.to_string().lines().map(printable).collect();
            let _ = writeln!(std::io::stderr(), "error: {}", lines.join("\n"));
            error.exit_status()
        }
    })
}

/// Lets the value of any flag begin with a minus sign, as in `--shift -1.3M` and `--ecn0 -22:-18:1`.
fn parse() -> Cli {
    let command = Cli::command().mut_subcommands(|subcommand| {
        let is_receive = subcommand.get_name() == "receive";
        subcommand.mut_args(|arg| {
            let arg =
                if is_receive && arg.get_id() == "frames" { arg.requires("json") } else { arg };
            let one_value = arg.get_action().takes_values()
                && arg.get_num_args().is_none_or(|count| count == 1.into());
            if one_value && !arg.is_positional() { arg.allow_hyphen_values(true) } else { arg }
        })
    });
    clap::FromArgMatches::from_arg_matches(&command.get_matches()).unwrap_or_else(|e| e.exit())
}

fn start_logging(verbose: u8) {
    let levels = [LevelFilter::WARN, LevelFilter::INFO, LevelFilter::DEBUG, LevelFilter::TRACE];
    let asked = std::env::var("RUST_LOG").ok().and_then(|text| text.parse().ok());
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .without_time();
    let filter = asked.unwrap_or(Targets::new().with_default(levels[usize::from(verbose.min(3))]));
    tracing_subscriber::registry().with(lines).with(filter).init();
}

/// False if nothing was found, or a verification failed.
fn run(command: Command, terminal: &Terminal, control: &Control) -> Result<bool> {
    match command {
        Command::Loopback(options) => terminal.show(loopback::run(&options, control)?),
        Command::Generate(options) => terminal.show(generate::run(&options, control)?),
        Command::Transmit(options) => terminal.show(transmit::run(&options, control)?),
        Command::Scan(options) => {
            let mut heading = Some(format!("{}\n", scan::Reading::HEADING));
            terminal.show(scan::run_watching(&options, control, &mut |reading| {
                terminal.print(&format!("{}{reading}\n", heading.take().unwrap_or_default()))
            })?)
        }
        Command::Receive(mut options) => {
            options.counts_only = !terminal.json;
            terminal.show(receive::run(&options, control)?)
        }
        Command::Record(options) => terminal.show(record::run(&options, control)?),
        Command::Access(options) => terminal.show(access::run(&options, control)?),
        Command::Nodeb(options) => terminal.show(nodeb::run(&options, control)?),
        Command::Link(options) => terminal.show(link::run(&options, control)?),
        Command::Analyze(options) => terminal.show(analyze::run(&options, control)?),
        Command::Simulate(options) => terminal.show(simulate::run(&options, control)?),
        Command::Convert(options) => terminal.show(convert::run(&options, control)?),
        Command::Vectors(options) => terminal.show(vectors::run(&options, control)?),
        Command::Compare(options) => terminal.show(compare::run(&options, control)?),
        Command::Codes(options) => terminal.show(codes::run(&options, control)?),
        Command::Profiles(options) => terminal.show(profiles::run(&options, control)?),
        Command::Devices(options) => terminal.show(devices::run(&options, control)?),
        Command::Selftest(options) => terminal.show(selftest::run(&options, control)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wcdma", &mut script);
            terminal::write(|stdout| stdout.write_all(&script)).map(|()| true)
        }
    }
}
