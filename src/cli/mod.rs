//! The command line. Each command has a file that parses, calls and prints.

mod bench;
mod completions;
mod control;
mod dataset;
mod describe;
mod eval;
mod export;
mod list;
mod map;
mod options;
mod output;
mod play;
mod prune;
mod range;
mod replay;
mod report;
mod rollout;
mod screens;
mod spool;
mod sweep;
mod train;
mod verify;
mod watch;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::cluster::{Request, TAKE_OVER};
use crate::error::Usage;
use crate::text::one_line;
use crate::tui::{self, Home};
use crate::{console, memory, progress, signals};
use output::Output;

#[doc(hidden)]
pub use crate::memory::OrFail;

const EXAMPLES: &str = "\
Examples:
  gridlab                                 Browse everything from the home screen
  gridlab play snake --record snake.txt   Play and record
  gridlab replay snake.txt --fps 10       Replay at a frame rate
  gridlab train quickstart                Train and watch the curves
  gridlab eval runs/quickstart            Evaluate on fresh seeds";

/// Play, record, replay and train on grid worlds from a terminal
#[derive(Parser)]
#[command(name = "gridlab", version, after_help = EXAMPLES, max_term_width = 110, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Draw with ASCII characters only
    #[arg(long, global = true, display_order = 900)]
    ascii: bool,
}

#[derive(Subcommand)]
enum Command {
    /// List the environments
    List(list::Args),
    /// Show an environment's rules, parameters, spaces, keys and legend
    Describe(describe::Args),
    /// Play an environment
    Play(play::Args),
    /// Step through a recording, or play it at a frame rate
    Replay(replay::Args),
    /// Simulate a recording again, and name the first frame that differs
    Verify(verify::Args),
    /// Turn a recording into an asciicast, a GIF or a PNG
    Export(export::Args),
    /// Run episodes without a screen
    Rollout(rollout::Args),
    /// Train an agent
    Train(train::Args),
    /// Show the dashboard of runs, live or finished
    Watch(watch::Args),
    /// Stop runs with a checkpoint, from any node that can write to their folders
    Stop(control::Args),
    /// Pause runs, until `unpause`
    Pause(control::Args),
    /// Let paused runs go on
    Unpause(control::Args),
    /// Evaluate a run, or many, beside the random policy
    Eval(eval::Args),
    /// Train a grid of settings and seeds
    Sweep(sweep::Args),
    /// Compare runs, with interquartile means and bootstrap intervals
    Report(report::Args),
    /// Cut runs' checkpoints down to the weights
    Prune(prune::Args),
    /// Make a dataset, or summarise one
    #[command(subcommand)]
    Dataset(dataset::Command),
    /// Stitch a map from templates, or check template files
    Map(map::Args),
    /// Time an environment, or a training step
    Bench(bench::Args),
    /// Print shell completions
    Completions(completions::Args),
    #[command(skip)]
    TakeOver,
}

/// Runs gridlab with this process's arguments. A program that has registered environments of its own
/// calls this to get every command for them.
pub fn main() -> ExitCode {
    let cli = match parse() {
        Ok(cli) => cli,
        Err(mistake) if mistake.use_stderr() => {
            console::note(mistake.to_string().trim_end());
            console::flush();
            return ExitCode::from(2);
        }
        Err(help) => {
            let _ = help.print();
            return ExitCode::SUCCESS;
        }
    };
    let mut out = Output::new(cli.ascii);
    let ran = start_helpers(&out).and_then(|()| run(cli.command, &mut out));
    let flushed = out.finish();
    let status = match ran.and(flushed.map_err(Into::into)) {
        Ok(()) => 0,
        Err(_) if out.is_closed() => 0,
        Err(error) => {
            console::note(&out.shown(&format!("error: {}", one_line(&format!("{error:#}")))));
            if error.chain().any(|cause| cause.is::<Usage>()) { 2 } else { 1 }
        }
    };
    console::flush();
    ExitCode::from(status)
}

fn parse() -> Result<Cli, clap::Error> {
    // Only gridlab itself gives this command, and completions would offer even a hidden one.
    if std::env::args_os().nth(1).is_some_and(|word| word == TAKE_OVER) {
        return Ok(Cli { command: Some(Command::TakeOver), ascii: false });
    }
    let matches = options::expanding_home(Cli::command()).try_get_matches()?;
    options::warn_of_repeated_settings(&matches);
    Cli::from_arg_matches(&matches)
}

/// What every command needs beside its own work.
fn start_helpers(out: &Output) -> Result<()> {
    memory::reserve();
    signals::listen()?;
    progress::show(out.theme.ascii || out.theme.is_console())
}

fn run(command: Option<Command>, out: &mut Output) -> Result<()> {
    match command {
        None if tui::is_available() => screens::show(Home::default(), out),
        None => Ok(write!(out, "{}", Cli::command().render_help())?),
        Some(Command::List(args)) => list::run(&args, out),
        Some(Command::Describe(args)) => describe::run(&args, out),
        Some(Command::Play(args)) => play::run(&args, out),
        Some(Command::Replay(args)) => replay::run(&args, out),
        Some(Command::Verify(args)) => verify::run(&args, out),
        Some(Command::Export(args)) => export::run(&args, out),
        Some(Command::Rollout(args)) => rollout::run(&args, out),
        Some(Command::Train(args)) => train::run(&args, out),
        Some(Command::Watch(args)) => watch::run(&args, out),
        Some(Command::Stop(args)) => control::run(&args, Request::Stop, out),
        Some(Command::Pause(args)) => control::run(&args, Request::Pause, out),
        Some(Command::Unpause(args)) => control::run(&args, Request::Unpause, out),
        Some(Command::TakeOver) => sweep::take_over(),
        Some(Command::Eval(args)) => eval::run(&args, out),
        Some(Command::Sweep(args)) => sweep::run(&args, out),
        Some(Command::Report(args)) => report::run(&args, out),
        Some(Command::Prune(args)) => prune::run(&args, out),
        Some(Command::Dataset(command)) => dataset::run(&command, out),
        Some(Command::Map(args)) => map::run(&args, out),
        Some(Command::Bench(args)) => bench::run(&args, out),
        Some(Command::Completions(args)) => completions::run(&args, out),
    }
}
