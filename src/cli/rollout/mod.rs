mod action_lines;
mod actor;
mod script;

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use super::options::{Acting, Force, Settings, check_record_path, count, warn_if_ignored, whole};
use super::output::Output;
use crate::env::{Episode, Outcome};
use crate::progress::Progress;
use crate::recording::{DEFAULT_DELIMITER, Existing, Note, Recorder};
use crate::run::{Played, Player, Summary};
use crate::worlds::Setup;
use crate::{console, memory};
use actor::{Action, Actor};
use script::Script;

/// How often a long episode checks that its history still fits.
const STEPS_BETWEEN_CHECKS: usize = 1 << 16;

#[derive(clap::Args)]
pub(super) struct Args {
    /// An id, or any unambiguous part of one [default: that of the run of --policy, with its parameters]
    #[arg(value_name = "ENV")]
    environment: Option<String>,
    #[command(flatten)]
    settings: Settings,
    /// Episode k uses this seed plus k
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// How many episodes to run
    #[arg(long, default_value_t = 1, value_parser = count::<1_000_000_000_000>)]
    episodes: u64,
    /// `random`, `bot` or a run folder
    #[arg(long, default_value = "random", group = "actor")]
    policy: PathBuf,
    #[command(flatten)]
    acting: Acting,
    /// Actions by number or name, such as 2,2,left, or as lists such as [1,0],[1,2]; they run on into later episodes
    #[arg(long, group = "actor", allow_hyphen_values = true)]
    actions: Option<String>,
    /// One action a line, or a table with a column `action`; with `-`, each is read when it is needed
    #[arg(long, value_name = "FILE", group = "actor")]
    actions_file: Option<PathBuf>,
    /// Record to this file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// What starts each recorded frame [default: FRAME_START_DELIMITER]
    #[arg(long, allow_hyphen_values = true)]
    delimiter: Option<String>,
    /// Print one object for each reset and step
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let (mut actor, setup) = Actor::with_setup(args)?;
    let mut recorder = recorder(args, &setup)?;
    if recorder.is_some() {
        out.outlive_reader();
    }

    // Results that scroll show progress themselves, and the writer of a pipe sets the pace.
    let is_on_terminal = std::io::stdout().is_terminal();
    let is_paced = matches!(actor, Actor::Script(Script::Pipe(_)));
    let counts_episodes = !is_paced && !is_on_terminal && args.episodes > 1;
    let counts_steps = !(is_paced || counts_episodes || (is_on_terminal && args.json));
    let episodes_done = counts_episodes.then(|| Progress::new("Playing", args.episodes, "episodes"));

    let mut summary = Summary::default();
    let mut has_told_of_gap = false;
    for number in 0..args.episodes {
        let episode = Episode::start(setup.env.clone(), args.seed.wrapping_add(number))?;
        let mut player = Player::new(0, episode);
        recorder.iter_mut().try_for_each(|recorder| recorder.begin_episode(player.episode.seed(), &[]))?;
        let steps_done = counts_steps.then(|| Progress::new(format!("Playing episode {number}"), 0, "steps"));
        if args.json {
            out.json(&step_json(number, &player.episode))?;
        }
        while let Some(action) = actor.next(&mut player, out)? {
            let episode = &mut player.episode;
            if let Actor::Script(script) = &actor
                && episode.steps() > 0
                && !has_told_of_gap
                && let Some(place) = script.gap()
            {
                console::warn(format!(
                    "{place} has no action, though episode {number} is under way; it is skipped"
                ));
                has_told_of_gap = true;
            }
            episode.play(action.codes())?;
            check_length(episode)?;
            recorder.iter_mut().try_for_each(|recorder| recorder.record_step(episode))?;
            steps_done.iter().try_for_each(|progress| progress.advance(1))?;
            if args.json {
                let mut line = step_json(number, episode);
                if let Action::Decided(decision) = &action {
                    decision.add_to(&mut line, episode.env().spec());
                }
                out.json(&line)?;
            }
        }
        drop(steps_done);
        episodes_done.iter().try_for_each(|progress| progress.advance(1))?;

        let episode = player.episode;
        summary.add(&Played::of(&episode));
        if !args.json {
            let Note { seed, step, total_reward, status, .. } = Note::of(number, &episode);
            let status = if episode.is_over() { status } else { "unfinished" };
            out.line(&format!(
                "episode {number}  seed {seed}  steps {step}  return {total_reward:.3}  {status}"
            ))?;
        }
        if is_on_terminal {
            out.flush()?;
        }
        if matches!(&actor, Actor::Script(script) if script.is_spent()) {
            if number + 1 < args.episodes {
                console::warn(format!(
                    "the actions ran out after {} of {} episodes",
                    number + 1,
                    args.episodes
                ));
            }
            break;
        }
    }
    if let Actor::Script(script) = &mut actor
        && let Some(actions) = script.left_over()
    {
        console::warn(format!("{actions} were left over when the last episode ended; --episodes N plays on"));
    }
    if !args.json && summary.episodes > 1 {
        out.line(&format!("\n   {}\nall{}", summary.heading(), summary.figures()))?;
    }
    Ok(())
}

fn recorder(args: &Args, setup: &Setup) -> Result<Option<Recorder>> {
    let Some(path) = &args.record else {
        warn_if_ignored(args.delimiter.is_some(), "--delimiter", "without --record");
        warn_if_ignored(args.force.existing() == Existing::Replace, "--force", "without --record");
        return Ok(None);
    };
    check_record_path(path)?;
    args.actions_file.as_deref().into_iter().for_each(crate::sources::note_read);
    let delimiter = args.delimiter.as_deref().unwrap_or(DEFAULT_DELIMITER);
    Recorder::create(path, args.force.existing(), setup, delimiter).map(Some)
}

/// An episode keeps its actions, and with `max_steps=0` it may never end.
fn check_length(episode: &Episode) -> Result<()> {
    if !episode.steps().is_multiple_of(STEPS_BETWEEN_CHECKS) {
        return Ok(());
    }
    let what = format!("an episode that goes on after {} steps", episode.steps());
    let advice = "end it sooner with `--set max_steps=N`";
    // The list doubles, and the room of the smaller lists before it is not given back.
    let doubled = 2 * size_of_val(episode.actions());
    memory::fits(&what, doubled, advice)?;
    memory::is_available(&what, 2 * doubled, advice)
}

fn step_json(number: u64, episode: &Episode) -> Value {
    let (env, spec) = (episode.env(), episode.env().spec());
    let each = |of: fn(&Outcome) -> Value| spec.by_agent(episode.outcomes().iter().map(of));
    let mut line = json!({
        "episode": number,
        "step": episode.steps(),
        "action": episode.history().next_back().map(|codes| spec.step_to_json(codes)),
        "reward": each(|outcome| outcome.reward.into()),
        "terminated": each(|outcome| outcome.terminated.into()),
        "truncated": each(|outcome| outcome.truncated.into()),
    });
    line["observation"] = spec.by_agent(episode.observe().iter().map(|row| spec.observations.to_json(row)));
    line["info"] = env.info().into();
    if let Some(ending) = episode.ending() {
        line["ending"] = ending.into();
    }
    line
}
