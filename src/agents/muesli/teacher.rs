//! The frozen policy that a student is drawn towards early in training.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::agent::Agent;
use super::trajectory::Trajectory;
use crate::agents::memory::{State, stretches};
use crate::env::{Env, Episode};
use crate::nn::chances;
use crate::run::{Config, Folder, SavedRun, Which, with_seed};

pub(super) enum Teacher {
    Random,
    Bot,
    Run { agent: Box<Agent>, checkpoint: PathBuf },
}

impl Teacher {
    pub fn open(name: &str, config: &Config) -> Result<Self> {
        let env = config.setup.env.as_ref();
        Ok(match name {
            "" | "random" => Self::Random,
            "bot" => env
                .bot()
                .map(|_| Self::Bot)
                .with_context(|| format!("{} has no bot", config.setup.entry.id()))?,
            path => {
                let path = with_seed(path, config.common.seed);
                let run = SavedRun::open(
                    Folder::find(Path::new(&path))?,
                    Which::Best,
                    &[],
                    crate::agents::ALGORITHMS,
                )?;
                ensure!(
                    run.config.algorithm.name == super::MUESLI.name,
                    "{path} was trained by {}, not muesli",
                    run.config.algorithm.name
                );
                // The teacher's outputs meet the student's, so it must be on the student's device.
                let agent = Agent::saved(&run.config.on_device_of(config), env.spec(), &run.checkpoint)?;
                Self::Run { agent: agent.into(), checkpoint: run.folder.checkpoint(run.which) }
            }
        })
    }

    /// Goes through an episode with its own memory, unless it has done so before.
    pub fn annotate(&self, trajectory: &Trajectory, env: &dyn Env) -> Result<()> {
        if trajectory.teacher.get().is_some() {
            return Ok(());
        }
        let (steps, actions) = (trajectory.steps.len(), env.spec().actions.count()?);
        let mut advice = vec![(actions as f32).recip(); steps * actions];
        if let Self::Run { agent, .. } = self {
            let observations = Vec::from_iter((0..steps).map(|step| trajectory.observation(step)));
            advice = chances(&agent.react(&observations, &mut stretches([steps], [&mut State::default()]))?)?;
        } else if let (Self::Bot, Some(mut bot)) = (self, env.bot()) {
            let mut episode = Episode::start(env.duplicate(), trajectory.seed)?;
            for (step, advice) in trajectory.steps.iter().zip(advice.chunks_exact_mut(actions)) {
                if let Ok(action) = bot.advise(episode.env()) {
                    advice.fill(0.0);
                    advice[action] = 1.0;
                }
                episode.act(step.action as usize)?;
            }
        }
        trajectory.teacher.get_or_init(|| advice);
        Ok(())
    }
}
