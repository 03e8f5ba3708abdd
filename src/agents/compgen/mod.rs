//! Compositional generalisation (Spilsbury and Ilin, 2022), in stages: a mask, a goal detector that learns
//! through it, and then a planner on the frozen detector. Or one of the imitation baselines.

mod data;
mod detector;
mod discriminator;
mod imitation;
mod model;
mod parts;
mod planner;
mod settings;
mod splits;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use candle_core::Tensor;
use serde::Deserialize;
use serde_json::json;

use self::data::Data;
use self::model::{Actor, Group, Model};
use self::parts::Mode;
use self::planner::Detected;
use self::settings::{Schedule, Settings, Stage};
use super::descent::{Descent, Means};
use super::pacing::Pacing;
use crate::env::{Episode, Rng};
use crate::error::usage;
use crate::nn::{AdamWSettings, Store, inference};
use crate::run::{
    self, Algorithm, Checkpoint, Config, Folder, Keys, Part, PathKey, Player, Policy, Pretrained, SavedRun,
    Stopwatch, Summary, Trainer, Update, Which,
};
use crate::worlds::compgen::{self, GoToFull};

pub(super) const COMPGEN: Algorithm = Algorithm {
    name: "compgen",
    is_distributed: false,
    keys: Keys {
        budget: budget_key,
        paths: &[PathKey::new("data.path"), PathKey::run("detector.load", &[])],
        acting: &["planner.k"],
        defaults_for: |_| vec![("eval.greedy", "true".into())],
        first_release: &[("eval.greedy", "true")],
    },
    fetch: |_| Ok(()),
    defaults: || Ok(settings::DEFAULTS.parse()?),
    trainer: |config, _| Ok(Box::new(Compgen::new(config)?)),
    policy: |config, env, checkpoint| {
        GoToFull::of(env).with_context(|| format!("it plays {} only", compgen::ID))?;
        let model = Model::new(config, &Settings::read(config)?, false)?;
        model.import(&checkpoint.tensors)?;
        Ok(Box::new(Actor::new(Arc::new(model), config.common.eval.greedy)))
    },
    splits: splits::splits,
};

/// Only the last stage can grow without moving another.
fn budget_key(config: &Config) -> Option<&'static str> {
    Some(match Settings::read(config).ok()?.stages.last()?.0 {
        Stage::Mask => "mask.steps",
        Stage::Detector => "detector.steps",
        Stage::Policy => "policy.steps",
    })
}

struct Compgen {
    config: Config,
    settings: Settings,
    model: Arc<Model>,
    /// By [`Group`].
    descents: Vec<Descent>,
    data: Option<Data>,
    /// Of the data that a resumed run has learned from.
    checksum: Option<u32>,
    rng: Rng,
    scenes_seen: u64,
}

impl Compgen {
    fn new(config: &Config) -> Result<Self> {
        if GoToFull::of(config.setup.env.as_ref()).is_none() {
            return Err(usage!("`compgen` needs {}, not {}", compgen::ID, config.setup.entry.id()));
        }
        let settings = Settings::read(config)?;
        settings.warn_of_unused(config);
        let model = Model::new(config, &settings, settings.stages[0].0 != Stage::Policy)?;
        let descents = model.stores.iter().map(|store| Descent::new(store, 0.0, AdamWSettings::default()));
        Ok(Self {
            descents: descents.collect::<Result<_>>()?,
            model: Arc::new(model),
            settings,
            data: None,
            checksum: None,
            rng: Rng::for_purpose(config.common.seed, "training"),
            scenes_seen: 0,
            config: config.clone(),
        })
    }

    fn load_detector(&self) -> Result<()> {
        let name = run::with_seed(&self.settings.detector.load, self.config.common.seed);
        let run = SavedRun::open(Folder::find(Path::new(&name))?, Which::Latest, &[], super::ALGORITHMS)?;
        let theirs = Settings::read(&run.config)
            .ok()
            .filter(Settings::has_detector)
            .with_context(|| format!("{name} holds no detector"))?;
        ensure!(
            theirs.detector.has_same_shape(&self.settings.detector),
            "the detector of {name} has another `model`, `embedding`, `hidden` or `layers` than this config's"
        );
        [Group::Detector, Group::Scalars]
            .iter()
            .try_for_each(|group| self.model.stores[*group as usize].import(&run.checkpoint.tensors))
    }

    fn pacing(&self, place: usize) -> Pacing {
        let stages = &self.settings.stages;
        let earlier = if place + 1 == stages.len() { self.config.earlier_budgets() } else { &[] };
        Pacing::new(stages[place].1.steps, self.settings.logging_steps, earlier.iter().copied())
    }

    /// The place of the stage that an update belongs to, and how many of that stage's updates came before.
    fn stage_of(&self, update: u64) -> (usize, u64) {
        let mut before = update - 1;
        for place in 0..self.settings.stages.len() {
            match before.checked_sub(self.pacing(place).updates()) {
                Some(rest) => before = rest,
                None => return (place, before),
            }
        }
        (self.settings.stages.len() - 1, before)
    }

    /// The loss of one step of a stage, and the groups that learn from it.
    fn loss(
        &mut self,
        stage: Stage,
        schedule: Schedule,
        step: u64,
        means: &mut Means,
    ) -> Result<(Tensor, Vec<Group>)> {
        let Self { settings, model, rng, .. } = self;
        let data = self.data.as_ref().context("the trainer is not prepared")?;
        let (mut terms, mut groups) = (Vec::new(), Vec::new());
        if let Some((masker, detector)) =
            model.masker.as_ref().zip(model.detector.as_ref()).filter(|_| stage != Stage::Policy)
        {
            let draws: Vec<_> = (0..schedule.batch_size / 2).map(|_| data.draw(rng)).collect();
            let (scenes, mask_learns) =
                (discriminator::others(&draws), stage == Stage::Mask || settings.mask.joint);
            let masks = if mask_learns {
                masker.forward(&scenes, true)?
            } else {
                inference(|| masker.forward(&scenes, false))?
            };
            let [entropy, on_faced] = discriminator::describe(&scenes, &masks)?;
            means.add([("mask_entropy", entropy), ("mask_on_faced", on_faced)]);
            if mask_learns {
                terms.push(
                    means
                        .noted("image_loss", discriminator::image_loss(masker, detector, &draws, &masks)?)?,
                );
                groups.push(Group::Mask);
            }
            if stage == Stage::Detector {
                terms.push(means.noted(
                    "interaction_loss",
                    discriminator::interaction_loss(&detector.logits(&scenes)?, &masks)?,
                )?);
            }
            self.scenes_seen += scenes.len() as u64;
        } else {
            let episodes = data.batch(self.config.common.seed, step, schedule.batch_size);
            let scenes = imitation::scenes_of(&episodes);
            if let Some((planner, detector)) = model.planner.as_ref().zip(model.detector.as_ref()) {
                let outputs =
                    planner.forward(&scenes, &Detected::of(detector, &scenes, !settings.is_end_to_end())?)?;
                let (loss, parts) = planner.loss(&outputs, &episodes)?;
                means.add(["path_loss", "untaken_loss", "value_size"].into_iter().zip(parts.map(f64::from)));
                terms.push(loss);
            } else if let Some(imitator) = &model.imitator {
                let logits = imitator.logits(&episodes, &mut Mode::learning(rng.next_u64()))?;
                let (loss, entropy) = imitation::loss(&logits, &episodes, settings.policy.entropy_weight)?;
                means.add([("entropy", entropy.into())]);
                terms.push(loss);
            }
            groups.push(Group::Policy);
            self.scenes_seen += scenes.len() as u64;
        }
        if let Some(detector) =
            model.detector.as_ref().filter(|_| stage == Stage::Detector || settings.is_end_to_end())
        {
            if let Some(penalty) = detector.penalty()? {
                terms.push((means.noted("sparsity", penalty)? * settings.detector.sparsity_weight(step))?);
            }
            groups.extend([Group::Detector, Group::Scalars]);
        }
        Ok((terms[1..].iter().try_fold(terms[0].clone(), |sum, term| sum + term)?, groups))
    }
}

impl Trainer for Compgen {
    fn prepare(&mut self, stage: &mut run::Stage<'_>) -> Result<()> {
        if self.checksum.is_none() && self.settings.has_detector() && !self.settings.detector.load.is_empty()
        {
            self.load_detector().context("cannot use `detector.load`")?;
        }
        let data = Data::provide(&self.settings.data, self.config.threads(), stage)?;
        let checksum = data.checksum();
        ensure!(
            *self.checksum.get_or_insert(checksum) == checksum,
            "the data have changed since the checkpoint"
        );
        self.data = Some(data);
        Ok(())
    }

    fn data(&self) -> Vec<PathBuf> {
        let path = &self.settings.data.path;
        if path.is_empty() { Vec::new() } else { vec![path.into()] }
    }

    fn total_updates(&self) -> u64 {
        (0..self.settings.stages.len()).map(|place| self.pacing(place).updates()).sum()
    }

    fn part(&self, update: u64) -> Option<Part> {
        let (place, stages) = (self.stage_of(update).0, &self.settings.stages);
        let (name, metric) = match stages[place].0 {
            Stage::Mask => ("the mask", "mask_on_faced"),
            Stage::Detector => ("the goal detector", "ood/soft_f1"),
            Stage::Policy if self.model.planner.is_some() => ("the planner", "ood/success"),
            Stage::Policy => ("imitation", "ood/success"),
        };
        Some(Part { name: format!("stage {} of {}: {name}", place + 1, stages.len()), metric: metric.into() })
    }

    fn update(&mut self, update: u64, _: &mut Stopwatch) -> Result<Update> {
        let (place, before) = self.stage_of(update);
        let (stage, schedule) = self.settings.stages[place];
        let mut means = Means::default();
        for step in self.pacing(place).steps_of(before + 1) {
            let (loss, groups) = self.loss(stage, schedule, step, &mut means)?;
            let grads = Descent::gradients(&means.noted("loss", loss)?)?;
            for group in groups {
                let factor = if group == Group::Scalars { self.settings.detector.scale_rate } else { 1.0 };
                self.descents[group as usize].follow(&grads, factor * schedule.rate(step))?;
            }
            means.add([("learning_rate", schedule.rate(step))]);
        }
        Ok(means.into_update(self.scenes_seen))
    }

    fn validation_seeds(&self, first: u64, count: u64) -> Result<Vec<u64>> {
        Ok(splits::splits(&self.config, first, count)?.swap_remove(0).parts.swap_remove(0).1)
    }

    /// On the validation episodes of the data, rebuilt from their first scenes.
    fn measure(&self, update: u64) -> Result<Vec<(String, f64)>> {
        let (data, env) = (self.data.as_ref().context("the trainer is not prepared")?, GoToFull::new());
        // A planner that has not begun to learn would only wander to the step limit.
        let plays =
            self.model.planner.is_none() || self.settings.stages[self.stage_of(update).0].0 == Stage::Policy;
        let mut metrics = Vec::new();
        for (split, scenes) in ["id", "ood"].into_iter().zip(&data.validation) {
            let (mut summary, mut policy) = (Summary::default(), self.policy()?);
            for wave in scenes.chunks(run::WAVE) {
                let players = wave.iter().enumerate().map(|(slot, scene)| {
                    Ok(Player::new(slot, Episode::start(Box::new(env.pinned_to(*scene)), 0)?))
                });
                let players = players.collect::<Result<Vec<_>>>()?;
                let played = if plays {
                    run::play_to_the_end(policy.as_mut(), players)?
                } else {
                    run::assess_only(policy.as_ref(), &players)?
                };
                played.iter().for_each(|played| summary.add(played));
            }
            let figures = plays.then(|| ("success", summary.success())).into_iter().chain(summary.scores());
            metrics.extend(figures.map(|(name, value)| (format!("{split}/{name}"), value)));
        }
        Ok(metrics)
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        Ok(Box::new(Actor::new(self.model.clone(), self.config.common.eval.greedy)))
    }

    fn save(&self) -> Result<Checkpoint> {
        let state = json!({"rng": self.rng, "scenes_seen": self.scenes_seen, "data": self.checksum});
        let mut checkpoint = Checkpoint { tensors: Default::default(), state };
        for (group, (store, descent)) in self.model.stores.iter().zip(&self.descents).enumerate() {
            checkpoint.tensors.extend(store.export()?);
            checkpoint.stow(&group.to_string(), descent.optimiser.export()?);
        }
        Ok(checkpoint)
    }

    /// It takes each group of variables that the other run has too, such as the detector without a planner.
    fn initialise(&mut self, pretrained: &Pretrained) -> Result<()> {
        let is_shared =
            |store: &&Store| store.names().any(|name| pretrained.checkpoint.tensors.contains_key(name));
        let (shared, fresh): (Vec<&Store>, Vec<&Store>) = self.model.stores.iter().partition(is_shared);
        if shared.is_empty() {
            return pretrained.load_into(&fresh, |_| false);
        }
        pretrained.load_into(&shared, |name| !shared.iter().any(|store| store.has(name)))?;
        pretrained.warn_of_fresh(&Vec::from_iter(fresh.iter().flat_map(|store| store.names())));
        Ok(())
    }

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        checkpoint.load_into(&Vec::from_iter(&self.model.stores))?;
        for (group, descent) in self.descents.iter_mut().enumerate() {
            descent.optimiser.import(&checkpoint.stowed(&group.to_string()))?;
        }
        let state = &checkpoint.state;
        (self.rng, self.scenes_seen) =
            (Rng::deserialize(&state["rng"])?, u64::deserialize(&state["scenes_seen"])?);
        self.checksum = Some(u32::deserialize(&state["data"])?);
        Ok(())
    }
}

#[cfg(test)]
mod tests;
