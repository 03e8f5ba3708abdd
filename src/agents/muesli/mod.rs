//! Muesli (Hessel et al., 2021) with a memory, as in AdA. In each update the actors play whole episodes on
//! threads of their own, while the learner works through those of the update before.

mod agent;
mod curriculum;
mod learner;
mod loss;
mod policy;
mod replay;
mod scalars;
mod settings;
mod targets;
mod teacher;
mod trajectory;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::json;

use self::agent::Agent;
use self::curriculum::{Arena, Curriculum};
use self::learner::{Learner, Stage};
use self::policy::Playing;
use self::replay::Replay;
use self::settings::{CurriculumKind, Learning};
use self::teacher::Teacher;
use self::trajectory::Trajectory;
use super::descent::Means;
use super::{memory, network};
use crate::env::{Env, Rng};
use crate::run::{
    self, Algorithm, Checkpoint, Config, Keys, Part, PathKey, Phase, Policy, Pretrained, Stopwatch, Trainer,
    Update,
};
use crate::threads::joined;

pub(super) const MUESLI: Algorithm = Algorithm {
    name: "muesli",
    is_distributed: true,
    keys: Keys {
        budget: |_| Some("muesli.updates"),
        paths: &[PathKey::run("distil.teacher", &["random", "bot"])],
        acting: &["memory.knn_capacity", "memory.knn_neighbours"],
        defaults_for: network::defaults_for,
        ..Keys::NONE
    },
    fetch: |_| Ok(()),
    defaults: || Ok([settings::DEFAULTS, memory::DEFAULTS].concat().parse()?),
    trainer: |config, env| Ok(Box::new(Muesli::new(config, env)?)),
    policy: |config, env, checkpoint| {
        Ok(Playing::boxed(Agent::saved(config, env.spec(), checkpoint)?, config))
    },
    splits: run::task_splits,
};

struct Muesli {
    config: Config,
    learner: Learner,
    actors: Actors,
    curriculum: Curriculum,
    /// Played but not yet seen by the learner: to learn from, and only to be scored.
    fresh: [Replay; 2],
    /// Of all ranks.
    env_steps: u64,
}

struct Actors {
    /// The online network as it was when the update began.
    agent: Agent,
    env: Box<dyn Env>,
    settings: Learning,
    has_threads: bool,
    first_seed: u64,
    ranks: u64,
    seeds_used: u64,
    /// Since they were last counted.
    steps: usize,
}

impl Arena for Actors {
    fn play(&mut self, seeds: &[u64], rng: &mut Rng) -> Result<Vec<Trajectory>> {
        let levels: Vec<(u64, Rng)> = seeds.iter().map(|seed| (*seed, Rng::new(rng.next_u64()))).collect();
        let play = |levels| {
            trajectory::play(&self.agent, self.env.as_ref(), levels, self.settings.max_episode_steps)
        };
        let shares = levels.chunks(levels.len().div_ceil(self.settings.actors));
        let played: Vec<Vec<Trajectory>> = match self.has_threads && shares.len() > 1 {
            true => std::thread::scope(|scope| {
                Vec::from_iter(shares.map(|levels| scope.spawn(move || play(levels))))
                    .into_iter()
                    .map(joined)
                    .collect()
            }),
            false => shares.map(play).collect::<Result<_>>(),
        }?;
        self.steps += played.iter().flatten().map(|trajectory| trajectory.steps.len()).sum::<usize>();
        Ok(played.into_iter().flatten().collect())
    }

    fn idle(&mut self, seed: u64) -> Result<f64> {
        let idle = Trajectory::retrace(
            self.env.as_ref(),
            seed,
            std::iter::repeat((0, 1.0)),
            self.settings.max_episode_steps,
        )?;
        self.steps += idle.steps.len();
        Ok(idle.score)
    }

    fn new_seed(&mut self) -> u64 {
        self.seeds_used += self.ranks;
        self.first_seed + self.seeds_used - self.ranks
    }
}

impl Muesli {
    fn new(config: &Config, env: &dyn Env) -> Result<Self> {
        let learner = Learner::new(config, env)?;
        let actors = Actors {
            agent: Agent::new(config, &learner.settings, env.spec())?,
            env: env.duplicate(),
            settings: learner.settings.learning,
            has_threads: config.threads() > 1,
            first_seed: config.first_training_seed() + config.peers.rank() as u64,
            ranks: config.peers.count() as u64,
            seeds_used: 0,
            steps: 0,
        };
        Ok(Self {
            config: config.clone(),
            learner,
            actors,
            curriculum: Curriculum::default(),
            fresh: Default::default(),
            env_steps: 0,
        })
    }

    /// Generators follow from the update's number, so a checkpoint needs none.
    fn rng(&self, purpose: &str, update: u64) -> Rng {
        Rng::for_purpose(self.config.common.seed, &format!("{purpose} {update} {}", self.config.peers.rank()))
    }
}

impl Trainer for Muesli {
    fn prepare(&mut self, _: &mut run::Stage<'_>) -> Result<()> {
        self.learner.teacher = Teacher::open(&self.learner.settings.distil.teacher, &self.config)
            .context("cannot use `distil.teacher`")?;
        Ok(())
    }

    fn data(&self) -> Vec<PathBuf> {
        match &self.learner.teacher {
            Teacher::Run { checkpoint, .. } => vec![checkpoint.clone()],
            Teacher::Random | Teacher::Bot => Vec::new(),
        }
    }

    fn total_updates(&self) -> u64 {
        self.learner.settings.learning.updates
    }

    fn part(&self, update: u64) -> Option<Part> {
        let name = match self.learner.stage(update) {
            Stage::Network => "stage 1 of 3: the network",
            Stage::Keys => "stage 2 of 3: the bottleneck's keys",
            Stage::Values => "stage 3 of 3: the bottleneck's values",
        };
        self.learner.settings.bottleneck.on.then(|| Part { name: name.into(), metric: "eval/success".into() })
    }

    fn update(&mut self, update: u64, stopwatch: &mut Stopwatch) -> Result<Update> {
        let (acting, learning) = (&mut self.rng("acting", update), &mut self.rng("learning", update));
        let Self { learner, actors, curriculum, fresh, .. } = self;
        actors.agent.store.follow(&learner.online.store, 1.0)?;
        actors.agent.bank.clone_from(&learner.online.bank);
        let (tasks, count, has_threads) =
            (learner.settings.curriculum, actors.settings.episodes, actors.has_threads);
        let mut play = || {
            Ok::<_, anyhow::Error>(
                curriculum
                    .play(tasks, count, actors, acting)?
                    .map(|played| Replay(played.into_iter().map(Arc::new).collect())),
            )
        };
        if update == 1 {
            *fresh = play()?;
            stopwatch.lap(Phase::Inference);
        }
        let (mut means, mut scores) = (Means::default(), Vec::new());
        let mut learn = || {
            for trajectory in
                fresh.iter().flat_map(|played| &played.0).filter(|_| tasks.kind == CurriculumKind::Plr)
            {
                scores.push((trajectory.seed, learner.surprise(update, trajectory, learning)?));
            }
            learner
                .learn(update, fresh[0].0.make_contiguous(), learning, &mut means)
                .map(|()| stopwatch.lap(Phase::Learning))
        };
        let next = match has_threads {
            true => std::thread::scope(|scope| {
                let playing = scope.spawn(play);
                learn().and_then(|()| joined(playing))
            }),
            false => learn().and_then(|()| play()),
        }?;
        stopwatch.lap(Phase::Inference);
        scores.into_iter().for_each(|(seed, score)| curriculum.score(tasks, seed, score));
        for trajectory in &std::mem::replace(fresh, next)[0].0 {
            let total: f32 = trajectory.steps.iter().map(|step| step.reward).sum();
            means.add([
                ("train/return", total.into()),
                ("train/success", trajectory.success.into()),
                ("train/length", trajectory.steps.len() as f64),
            ]);
            means.add(
                trajectory
                    .difficulty
                    .into_iter()
                    .flat_map(|[depth, rules]| [("task/depth", depth as f64), ("task/rules", rules as f64)]),
            );
        }
        self.env_steps += (self.config.peers.mean(std::mem::take(&mut actors.steps) as f64)?
            * actors.ranks as f64)
            .round() as u64;
        Ok(means.into_update(self.env_steps))
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        Ok(Playing::boxed(&self.learner.online, &self.config))
    }

    fn save(&self) -> Result<Checkpoint> {
        let learner = &self.learner;
        let mut checkpoint = learner.online.save()?;
        checkpoint.tensors.extend(learner.descent.optimiser.export()?);
        checkpoint.stow("target", learner.target.store.export()?);
        for (name, episodes) in
            [("replay", &learner.replay), ("fresh", &self.fresh[0]), ("scored", &self.fresh[1])]
        {
            checkpoint.stow(name, episodes.export()?);
        }
        checkpoint.state["training"] =
            json!((learner.normaliser, &self.curriculum, self.actors.seeds_used, self.env_steps));
        Ok(checkpoint)
    }

    fn initialise(&mut self, pretrained: &Pretrained) -> Result<()> {
        self.learner.online.initialise(pretrained)?;
        self.learner.target.store.follow(&self.learner.online.store, 1.0)
    }

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let learner = &mut self.learner;
        learner.online.load(checkpoint)?;
        learner.descent.optimiser.import(&checkpoint.tensors)?;
        learner.target.store.import(&checkpoint.stowed("target"))?;
        let episodes = |name: &str| Replay::import(&checkpoint.stowed(name), self.actors.env.as_ref());
        (learner.replay, self.fresh) = (episodes("replay")?, [episodes("fresh")?, episodes("scored")?]);
        (learner.normaliser, self.curriculum, self.actors.seeds_used, self.env_steps) =
            Deserialize::deserialize(&checkpoint.state["training"])?;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
