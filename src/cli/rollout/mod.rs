mod script;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::{Value, json};

use super::options::{Environment, Force, count, is_standard_stream, saved_run, whole};
use super::output::Output;
use crate::console;
use crate::env::{Episode, Outcome};
use crate::error::usage;
use crate::recording::{DEFAULT_DELIMITER, Note, Recorder};
use crate::run::{Played, Player, Policy, RandomPolicy, Summary, bot_policy};
use crate::worlds::Setup;
use script::Script;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    environment: Environment,
    /// Episode k uses this seed plus k
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// How many episodes to run
    #[arg(long, default_value_t = 1, value_parser = count::<1_000_000_000_000>)]
    episodes: u64,
    /// `random`, `bot` or a run folder
    #[arg(long, default_value = "random", group = "actor")]
    policy: PathBuf,
    /// Actions by number or name, such as 2,2,left, or as lists such as [1,0],[1,2]; they run on into later episodes
    #[arg(long, group = "actor", allow_hyphen_values = true)]
    actions: Option<String>,
    /// One JSON action a line; with `-`, each is read when it is needed
    #[arg(long, value_name = "FILE", group = "actor")]
    actions_file: Option<PathBuf>,
    /// Record to this file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// What starts each recorded frame
    #[arg(long, default_value = DEFAULT_DELIMITER, allow_hyphen_values = true)]
    delimiter: String,
    /// Print one object for each reset and step
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    force: Force,
}

enum Actor {
    Script(Script),
    Policy(Box<dyn Policy>),
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let setup = args.environment.setup()?;
    let space = setup.env.spec();
    let mut actor = match (&args.actions, &args.actions_file) {
        (Some(list), _) => Actor::Script(Script::from_list(list, space)?),
        (_, Some(path)) => Actor::Script(Script::from_file(path, space)?),
        _ => Actor::Policy(policy(&args.policy, &setup)?),
    };
    if args.record.as_deref().is_some_and(is_standard_stream) {
        return Err(usage!("--record needs the name of a file"));
    }
    let create = |path: &PathBuf| Recorder::create(path, args.force.existing(), &setup, &args.delimiter);
    let mut recorder = args.record.as_ref().map(create).transpose()?;
    let mut summary = Summary::default();
    for number in 0..args.episodes {
        let episode = Episode::start(setup.env.clone(), args.seed.wrapping_add(number))?;
        let mut player = [Player::new(0, episode)];
        recorder.iter_mut().try_for_each(|recorder| recorder.begin_episode(player[0].episode.seed(), &[]))?;
        loop {
            if args.json {
                out.json(&step_json(number, &player[0].episode))?;
            }
            let Some(action) = actor.next(&mut player, out)? else { break };
            player[0].episode.play(&action)?;
            recorder.iter_mut().try_for_each(|recorder| recorder.record_step(&player[0].episode))?;
        }
        let [Player { episode, .. }] = player;
        summary.add(&Played::of(&episode));
        if !args.json {
            let Note { seed, step, total_reward, status, .. } = Note::of(number, &episode);
            let status = if episode.is_over() { status } else { "unfinished" };
            out.line(&format!(
                "episode {number}  seed {seed}  steps {step}  return {total_reward:.3}  {status}"
            ))?;
        }
        if matches!(&actor, Actor::Script(script) if script.is_spent()) {
            break;
        }
    }
    if !args.json && summary.episodes > 1 {
        out.line(&format!("\n   {}\nall{}", summary.heading(), summary.figures()))?;
    }
    Ok(())
}

impl Actor {
    /// `None` ends the episode.
    fn next(&mut self, player: &mut [Player; 1], out: &mut Output) -> Result<Option<Vec<usize>>> {
        match self {
            _ if player[0].episode.is_over() => Ok(None),
            Self::Script(script) => script.next(|| out.flush()),
            Self::Policy(policy) => {
                let choice = policy.act(player)?.swap_remove(0);
                Ok(choice
                    .inspect_err(|why| console::warn(format!("seed {}: {why}", player[0].episode.seed())))
                    .ok())
            }
        }
    }
}

fn policy(name: &Path, setup: &Setup) -> Result<Box<dyn Policy>> {
    match name.to_string_lossy().as_ref() {
        "random" => Ok(Box::new(RandomPolicy)),
        "bot" => bot_policy(setup),
        _ => saved_run(name, &["random", "bot"])?.policy(setup.env.as_ref()),
    }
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
    line
}
