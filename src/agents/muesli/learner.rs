//! The gradient steps of one update.

use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::agent::Agent;
use super::loss::Loss;
use super::replay::{self, Replay, Segment, step_count};
use super::settings::Settings;
use super::targets::{Normaliser, Targets};
use super::teacher::Teacher;
use super::trajectory::Trajectory;
use crate::agents::descent::{Descent, Means, ramp};
use crate::agents::memory::Search;
use crate::env::{Env, Rng};
use crate::nn::{AdamWSettings, inference};
use crate::run::{Config, Peers};

/// Steps that retrieval leaves out get no gradient, so at first it leaves none out.
const BROAD_SHARE: f64 = 0.2;

pub(super) struct Learner {
    pub settings: Settings,
    pub online: Agent,
    pub target: Agent,
    pub descent: Descent,
    pub normaliser: Normaliser,
    pub replay: Replay,
    pub teacher: Teacher,
    /// The updates that the stages and the teacher's share were laid out over. Training longer does not move them.
    planned_updates: u64,
    env: Box<dyn Env>,
    peers: Peers,
}

/// What the bottleneck has learning do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Network,
    Keys,
    Values,
}

impl Learner {
    pub fn new(config: &Config, env: &dyn Env) -> Result<Self> {
        let settings = Settings::read(config)?;
        let (online, target) =
            (Agent::new(config, &settings, env.spec())?, Agent::new(config, &settings, env.spec())?);
        settings.check_size(&env.spec().observations, online.encoders.row_numbers())?;
        calibrate(&online, env, config.first_training_seed())?;
        target.store.follow(&online.store, 1.0)?;
        let descent = Descent::new(&online.store, settings.learning.max_grad_norm, AdamWSettings::default())?
            .among(&config.peers);
        let (env, peers) = (env.duplicate(), config.peers.clone());
        Ok(Self {
            planned_updates: config.earlier_budgets().first().copied().unwrap_or(settings.learning.updates),
            settings,
            online,
            target,
            descent,
            normaliser: Normaliser::default(),
            replay: Replay::default(),
            teacher: Teacher::Random,
            env,
            peers,
        })
    }

    /// How many updates train the network. Any after them are the bottleneck's.
    fn network_updates(&self) -> u64 {
        let bottleneck = self.settings.bottleneck;
        if bottleneck.on {
            (bottleneck.from * self.planned_updates as f64) as u64
        } else {
            self.settings.learning.updates
        }
    }

    pub fn stage(&self, update: u64) -> Stage {
        let fitting = (self.settings.bottleneck.fit * self.planned_updates as f64).ceil().max(1.0) as u64;
        match update.checked_sub(self.network_updates() + 1) {
            Some(since) if self.settings.bottleneck.on => {
                if since < fitting {
                    Stage::Keys
                } else {
                    Stage::Values
                }
            }
            _ => Stage::Network,
        }
    }

    fn done(&self, update: u64) -> f64 {
        (update - 1) as f64 / self.planned_updates as f64
    }

    fn is_narrow(&self, update: u64) -> bool {
        self.done(update) >= BROAD_SHARE
    }

    /// Learns from every fresh segment once, beside segments of the replay.
    pub fn learn(
        &mut self,
        update: u64,
        fresh: &[Arc<Trajectory>],
        rng: &mut Rng,
        means: &mut Means,
    ) -> Result<()> {
        let own = self.settings.learning;
        let segments = |trajectory| Segment::all_of(trajectory, own.segment);
        let (mut new, old): (Vec<Segment>, Vec<Segment>) =
            (fresh.iter().flat_map(segments).collect(), self.replay.0.iter().flat_map(segments).collect());
        rng.shuffle(&mut new);
        let new_each = ((own.batch as f64 * (1.0 - own.replay_share)).round() as usize).max(1);
        let batches = self.peers.mean(new.len().div_ceil(new_each) as f64)?.round() as usize;
        for batch in 0..batches {
            let mut segments = new[batch * new.len() / batches..(batch + 1) * new.len() / batches].to_vec();
            // The first update has nothing to replay, and a rank must never be left with no batch.
            let (pool, wanted) = if old.is_empty() { (&new, 1) } else { (&old, own.batch) };
            while segments.len() < wanted {
                segments.push(pool[rng.below(pool.len())].clone());
            }
            self.step(update, &segments, rng, means)?;
        }
        self.replay.extend(fresh.iter().cloned(), own.replay_steps);
        let bank = self.replay.draw_bank(self.settings.retrieval, &[], rng);
        let bank = inference(|| replay::summarise(&self.online, &bank, own.gamma))?;
        self.online.bank = bank.map(|(bank, _)| (bank, self.is_narrow(update)));
        Ok(())
    }

    fn targets(&self, update: u64, segments: &[Segment], bank: &[Segment]) -> Result<Targets> {
        inference(|| {
            let bank = replay::summarise(&self.target, bank, self.settings.learning.gamma)?;
            let search = bank.as_ref().map(|(bank, _)| Search {
                bank,
                is_narrow: self.is_narrow(update),
                noise: None,
            });
            Targets::estimate(
                &self.target,
                &replay::read(&self.target, segments, search)?.0,
                segments,
                &self.settings.learning,
            )
        })
    }

    /// The mean size of the value's error over an episode.
    pub fn surprise(&self, update: u64, trajectory: &Arc<Trajectory>, rng: &mut Rng) -> Result<f64> {
        let whole: Vec<Segment> = Segment::all_of(trajectory, usize::MAX).collect();
        let targets =
            self.targets(update, &whole, &self.replay.draw_bank(self.settings.retrieval, &whole, rng))?;
        Ok(f64::from(targets.errors().map(f32::abs).sum::<f32>()) / trajectory.steps.len() as f64)
    }

    /// The loss of a batch, and the online network's state at each of its rows.
    pub fn loss(
        &mut self,
        update: u64,
        segments: &[Segment],
        rng: &mut Rng,
        means: &mut Means,
    ) -> Result<[Tensor; 2]> {
        let (own, teacher_weight) = (self.settings.learning, self.settings.distil.weight(self.done(update)));
        for segment in segments.iter().filter(|_| teacher_weight > 0.0) {
            self.teacher.annotate(&segment.trajectory, self.env.as_ref())?;
        }
        let bank = self.replay.draw_bank(self.settings.retrieval, segments, rng);
        let mut targets = self.targets(update, segments, &bank)?;
        let mut sums = [targets.errors().map(|error| error * error).sum(), step_count(segments)];
        self.peers.sum(&mut sums)?;
        let scale = self.normaliser.update((sums[0] / sums[1]).into(), own.variance_decay);
        targets.improve(scale, own.clip);
        means.add([("advantage_scale", scale.into())]);

        let mut read = || -> Result<_> {
            let bank = replay::summarise(&self.online, &bank, own.gamma)?;
            let search = bank.as_ref().map(|(bank, _)| Search {
                bank,
                is_narrow: self.is_narrow(update),
                noise: Some(&mut *rng),
            });
            let (h, divergence) = replay::read(&self.online, segments, search)?;
            Ok((
                h,
                divergence
                    .zip(bank)
                    .map(|(divergence, (_, prediction))| divergence + prediction)
                    .transpose()?,
            ))
        };
        let (h, retrieval) =
            if self.stage(update) == Stage::Network { read()? } else { (inference(read)?.0, None) };
        let loss =
            Loss { agent: &self.online, settings: &own, segments, targets: &targets, scale, teacher_weight }
                .of(&h, rng, means)?;
        Ok([
            retrieval.into_iter().try_fold(loss, |loss, term| {
                Ok::<_, anyhow::Error>((loss + means.noted("retrieval_loss", term)?)?)
            })?,
            h,
        ])
    }

    fn step(&mut self, update: u64, segments: &[Segment], rng: &mut Rng, means: &mut Means) -> Result<()> {
        let (own, stage) = (self.settings.learning, self.stage(update));
        if let Some((_, is_on)) =
            self.online.bottleneck.as_ref().filter(|_| stage == Stage::Values && !self.online.is_frozen())
        {
            is_on.set(&is_on.ones_like()?)?;
            self.target.store.follow(&self.online.store, 1.0)?;
        }
        let [loss, h] = self.loss(update, segments, rng, means)?;
        let loss = means.noted("loss", loss)?;
        match (stage, &self.online.bottleneck) {
            (Stage::Keys, Some((bottleneck, _))) => {
                let actions = Vec::from_iter((0..h.dim(0)?).map(|_| rng.below(self.online.actions) as u32));
                bottleneck
                    .fit(&Tensor::cat(&[&h, &inference(|| self.online.advance(&h, &actions))?], 0)?, rng)?;
            }
            (Stage::Values, Some((bottleneck, _))) => {
                bottleneck.descend(&Descent::gradients(&loss)?, self.settings.bottleneck.rate)?
            }
            _ => {
                let rate = own.learning_rate * ramp(update, self.network_updates(), own.warm_up, own.anneal);
                let grads = self.descent.joint_gradients(&loss, step_count(segments))?;
                means
                    .add([("grad_norm", self.descent.follow(&grads, rate)?.into()), ("learning_rate", rate)]);
            }
        }
        self.target.store.follow(&self.online.store, own.target_rate)
    }
}

/// Shows the encoder some random play, which is the same on every rank.
fn calibrate(agent: &Agent, env: &dyn Env, first_seed: u64) -> Result<()> {
    let mut rng = Rng::for_purpose(first_seed, "calibration");
    let play = |seed| {
        Trajectory::retrace(env, seed, std::iter::repeat_with(|| (rng.below(agent.actions) as u32, 1.0)), 32)
    };
    let played: Vec<Trajectory> = (first_seed..first_seed + 64).map(play).collect::<Result<_>>()?;
    agent.encoders.calibrate(&Vec::from_iter(
        played.iter().flat_map(|own| (0..own.steps.len()).map(|step| own.observation(step))),
    ))
}
