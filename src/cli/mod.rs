//! The command line: arguments in, text or JSON out.

mod arguments;
mod backtest;
mod check;
mod demo;
mod explain;
mod findings;
mod fit;
mod init;
mod inspect;
mod listen;
mod notify;
mod output;
mod part_ages;
mod plan;
mod reading;
mod records;
mod replay;
mod report;
mod serve;
mod shell;
mod signature;
mod simulate;
mod structure;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::service;
use crate::store;
use output::Output;
use reliability::text::problem::Problem;

/// Tells a plant when to replace its equipment.
#[derive(Parser)]
#[command(
    name = "wearwatch",
    version,
    after_help = "Start with `wearwatch demo`."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object a line
    #[arg(long, global = true, help_heading = "Common options")]
    json: bool,
    /// Override a key of the config; the value is TOML, or else text
    #[arg(
        long = "set",
        global = true,
        value_name = "KEY=VALUE",
        help_heading = "Common options"
    )]
    settings: Vec<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Watch a small simulated plant, with the built-in broker and the service
    Demo(demo::Arguments),
    /// Write a commented starter config
    Init(init::Arguments),
    /// Fit a type to your own records
    #[command(subcommand)]
    Fit(fit::Command),
    /// Run the service
    Run(serve::Arguments),
    /// Check a config, and say what it describes
    Check(check::Arguments),
    /// Show what each MQTT message becomes, and store nothing
    Listen(listen::Arguments),
    /// Show how a file of records would be read, and store nothing
    Inspect(Box<inspect::Arguments>),
    /// Send one event by hand, such as a replacement
    Report(report::Arguments),
    /// List the destinations of webhooks, or try them
    Notify(notify::Arguments),
    /// Make the decisions that a file of events would have brought
    Replay(replay::Arguments),
    /// Show one system's decision at one time, and what it rests on
    Explain(explain::Arguments),
    /// Say what a model's rule will do, and cost, from new
    Plan(plan::Arguments),
    /// Follow a model's rule on random lives, and compare its cost with plainer ways
    Simulate(simulate::Arguments),
    /// Work out what a model's rule would have cost on recorded history
    Backtest(backtest::Arguments),
    /// Print a model's survival signature
    Signature(signature::Arguments),
    /// Give a fault tree's exact top probability, and each event's importance
    Structure(structure::Arguments),
    /// Add a file of past events to the store
    Import(records::Import),
    /// Print the stored events, as an events file
    Export(records::Export),
    /// List one system's stored events, with their ids
    Events(records::Events),
    /// Cancel stored events that were reported by mistake
    Void(records::Void),
    /// Copy the store to a file, even while the service runs
    Backup(records::Backup),
    /// Print a script that completes commands in a shell
    Completions(shell::Completions),
    /// Print or write the man pages
    Manual(shell::Manual),
}

/// What every command is given.
struct Context {
    out: Output,
    settings: Vec<String>,
    are_settings_used: std::cell::Cell<bool>,
}

impl Context {
    /// What `--set` changes in the config.
    fn settings(&self) -> &[String] {
        self.are_settings_used.set(true);
        &self.settings
    }

    fn note_unused_settings(&self) {
        if !self.settings.is_empty() && !self.are_settings_used.get() {
            output::say("note: --set changed nothing, since no config was read");
        }
    }
}

/// Why a command did not finish.
enum Failure {
    /// Bad input: status 2.
    Input(Problem),
    /// The store, the broker or the machine: status 1.
    Outside(Problem),
    /// Standard output was closed, as by `head`. That is no error.
    Closed,
}

type Outcome = Result<(), Failure>;

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Input(problem)
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        if error.fault == store::Fault::Refused {
            Self::Input(error.problem)
        } else {
            Self::Outside(error.problem)
        }
    }
}

impl From<service::Error> for Failure {
    fn from(error: service::Error) -> Self {
        match error {
            service::Error::Store(error) => error.into(),
            service::Error::Setup(problem) => problem.into(),
            service::Error::Machine(problem) => Self::Outside(problem),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::BrokenPipe => Self::Closed,
            _ => Self::Outside(Problem::new(
                error.to_string(),
                "check the disk, and where the output goes",
            )),
        }
    }
}

/// Runs the command line, given its arguments with the program's name first.
///
/// The status is 0 for success, 2 for bad input, and 1 if the store, the broker or the machine
/// failed.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            return ExitCode::from(if error.print().is_ok() && !error.use_stderr() {
                0
            } else {
                2
            });
        }
    };
    let context = &mut Context {
        out: Output::new(cli.json),
        settings: cli.settings,
        are_settings_used: false.into(),
    };
    let outcome = match cli.command {
        Command::Demo(command) => command.run(context),
        Command::Init(command) => command.run(context),
        Command::Fit(command) => command.run(context),
        Command::Run(command) => command.run(context),
        Command::Check(command) => command.run(context),
        Command::Listen(command) => command.run(context),
        Command::Inspect(command) => command.run(context),
        Command::Report(command) => command.run(context),
        Command::Notify(command) => command.run(context),
        Command::Replay(command) => command.run(context),
        Command::Explain(command) => command.run(context),
        Command::Plan(command) => command.run(context),
        Command::Simulate(command) => command.run(context),
        Command::Backtest(command) => command.run(context),
        Command::Signature(command) => command.run(context),
        Command::Structure(command) => command.run(context),
        Command::Import(command) => command.run(context),
        Command::Export(command) => command.run(context),
        Command::Events(command) => command.run(context),
        Command::Void(command) => command.run(context),
        Command::Backup(command) => command.run(context),
        Command::Completions(command) => command.run(context),
        Command::Manual(command) => command.run(context),
    };
    if outcome.is_ok() {
        context.note_unused_settings();
    }
    let (status, problem) = match outcome.and_then(|()| context.out.flush()) {
        Ok(()) | Err(Failure::Closed) => return ExitCode::SUCCESS,
        Err(Failure::Input(problem)) => (2, problem),
        Err(Failure::Outside(problem)) => (1, problem),
    };
    output::say(format_args!("error: {problem}"));
    ExitCode::from(status)
}
