//! What `eval` gives of each episode: a line of JSON, and a recording.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::json;

use crate::cli::options::{Force, check_record_path, warn_if_ignored};
use crate::cli::output::Output;
use crate::error::usage;
use crate::recording::{DEFAULT_DELIMITER, Existing, Recorder};
use crate::run::Played;
use crate::text::{one_line, shell_word};
use crate::worlds::Setup;
use crate::{console, files};

#[derive(clap::Args)]
pub(super) struct EpisodeArgs {
    /// Print an object for each episode, in place of the totals
    #[arg(long)]
    pub per_episode: bool,
    /// Record the episodes to this file
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    /// Record or print only the episodes that failed
    #[arg(long)]
    failures: bool,
    #[command(flatten)]
    force: Force,
}

impl EpisodeArgs {
    pub fn check(&self) -> Result<()> {
        if self.failures && !self.are_wanted() {
            return Err(usage!("--failures needs --record FILE or --per-episode"));
        }
        if self.record.is_none() {
            warn_if_ignored(self.force.existing() == Existing::Replace, "--force", "without --record");
        }
        self.record.as_deref().map_or(Ok(()), check_record_path)
    }

    pub fn are_wanted(&self) -> bool {
        self.per_episode || self.record.is_some()
    }
}

/// Takes one run's episodes as they end.
pub(super) struct Episodes<'a> {
    args: &'a EpisodeArgs,
    setup: &'a Setup,
    /// The run's path, where lines of several runs are printed.
    run: Option<&'a Path>,
    /// It is made for the first episode, since a recording without one is not valid.
    recorder: Option<Recorder>,
    recorded: u64,
}

impl<'a> Episodes<'a> {
    pub fn new(args: &'a EpisodeArgs, setup: &'a Setup, run: Option<&'a Path>) -> Result<Self> {
        if let Some(path) = &args.record {
            files::check_free(path, args.force.existing())?;
        }
        Ok(Self { args, setup, run, recorder: None, recorded: 0 })
    }

    pub fn add(&mut self, played: &Played, is_loop: bool, out: &mut Output) -> Result<()> {
        let is_chosen = !(self.args.failures && played.success);
        if is_chosen {
            self.record(played)?;
        }
        // Beside a recording, --failures chooses only what is recorded.
        if self.args.per_episode && (is_chosen || self.args.record.is_some()) {
            self.print(played, is_loop, out)?;
        }
        Ok(())
    }

    fn record(&mut self, played: &Played) -> Result<()> {
        let Some(path) = &self.args.record else { return Ok(()) };
        let recorder = match &mut self.recorder {
            Some(recorder) => recorder,
            none => none.insert(Recorder::create(
                path,
                self.args.force.existing(),
                self.setup,
                DEFAULT_DELIMITER,
            )?),
        };
        self.recorded += 1;
        recorder.begin_episode(played.seed, &played.actions)
    }

    fn print(&self, played: &Played, is_loop: bool, out: &mut Output) -> Result<()> {
        let mut line = json!({
            "seed": played.seed,
            "success": played.success,
            "return": played.total_reward,
            "length": played.steps,
            "ending": played.ending,
            "looped": is_loop,
        });
        if let Some(run) = self.run {
            line["run"] = run.display().to_string().into();
        }
        out.json(&line)?;
        Ok(out.flush()?)
    }

    /// Says what has become of the recording.
    pub fn finish(self) {
        let Some(path) = &self.args.record else { return };
        let name = path.to_string_lossy();
        if self.recorded == 0 {
            let state = if path.is_file() { "is left as it was" } else { "was not written" };
            return console::warn(format!("no episode failed, so {} {state}", one_line(&name)));
        }
        let kind = if self.args.failures { "failed episode" } else { "episode" };
        let plural = if self.recorded == 1 { "" } else { "s" };
        console::note(&format!(
            "Recorded {} {kind}{plural}. To watch: gridlab replay {}",
            self.recorded,
            shell_word(&name)
        ));
    }
}
