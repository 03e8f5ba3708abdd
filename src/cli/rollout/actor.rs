//! Who chooses a rollout's actions, and in which environment.

use std::io::Write;

use anyhow::Result;

use super::Args;
use super::script::Script;
use crate::cli::options::policy_folder;
use crate::cli::output::Output;
use crate::console;
use crate::error::usage;
use crate::run::{Decision, MAX_STEPS, Player, Policy, RandomPolicy, bot_policy};
use crate::worlds::{self, Setup};

const BUILT_IN_POLICIES: [&str; 2] = ["random", "bot"];

pub(super) enum Actor {
    Script(Script),
    Policy(Box<dyn Policy>),
    Trained { policy: Box<dyn Policy>, max_steps: usize },
}

/// One step's action. A trained policy's comes with what it was drawn from.
pub(super) enum Action {
    Plain(Vec<usize>),
    Decided(Decision),
}

impl Action {
    pub fn codes(&self) -> &[usize] {
        match self {
            Self::Plain(codes) | Self::Decided(Decision { codes, .. }) => codes,
        }
    }
}

impl Actor {
    pub fn with_setup(args: &Args) -> Result<(Self, Setup)> {
        let policy = args.policy.to_string_lossy();
        let is_run = !BUILT_IN_POLICIES.contains(&policy.as_ref());
        let folder = || policy_folder(&args.policy, &BUILT_IN_POLICIES);
        let Some(name) = &args.environment else {
            if !is_run {
                return Err(usage!(
                    "rollout needs an ENV, unless --policy names a run; `gridlab list` shows them"
                ));
            }
            let run = args.acting.open(folder()?, &args.settings.pairs)?;
            let policy = run.policy(run.config.setup.env.as_ref())?;
            return Ok((Self::Trained { policy, max_steps: MAX_STEPS }, run.config.setup));
        };

        let setup = worlds::find(name)?.setup(&args.settings.pairs)?;
        if is_run {
            let policy = args.acting.open(folder()?, &[])?.policy(setup.env.as_ref())?;
            return Ok((Self::Trained { policy, max_steps: usize::MAX }, setup));
        }
        args.acting.warn_of_no_run();
        let actor = match (&args.actions, &args.actions_file) {
            (Some(list), _) => Self::Script(Script::from_list(list, setup.env.spec())?),
            (_, Some(path)) => Self::Script(Script::from_file(path, setup.env.spec())?),
            _ if policy == "bot" => Self::Policy(bot_policy(&setup)?),
            _ => Self::Policy(Box::new(RandomPolicy)),
        };
        Ok((actor, setup))
    }

    /// `None` ends the episode.
    pub fn next(&mut self, player: &mut Player, out: &mut Output) -> Result<Option<Action>> {
        if player.episode.is_over() {
            return Ok(None);
        }
        let why_not = match self {
            Self::Script(script) => return Ok(script.next(|| out.flush())?.map(Action::Plain)),
            Self::Policy(policy) => match policy.act(std::slice::from_mut(player))?.swap_remove(0) {
                Ok(codes) => return Ok(Some(Action::Plain(codes))),
                Err(gave_up) => gave_up.to_string(),
            },
            Self::Trained { max_steps, .. } if player.episode.steps() >= *max_steps => {
                format!("the episode is cut off after {max_steps} steps, as in `eval`")
            }
            Self::Trained { policy, .. } => match policy.decide(player)? {
                decision if decision.gives_up() => "the policy gave up".into(),
                decision => return Ok(Some(Action::Decided(decision))),
            },
        };
        console::warn(format!("seed {}: {why_not}", player.episode.seed()));
        Ok(None)
    }
}
