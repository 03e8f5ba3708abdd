//! The parts that a config calls for, and playing and looking inside with them.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use candle_core::Tensor;

use super::detector::Detector;
use super::discriminator::Masker;
use super::imitation::{Imitator, imitator};
use super::parts::{ACTIONS, Mode};
use super::planner::{Detected, Planner};
use super::settings::{PolicyKind, Settings};
use crate::agents::network::Prediction;
use crate::dataset::compgen::Demonstration;
use crate::env::{Episode, GaveUp};
use crate::nn::{Store, inference, select_rows};
use crate::run::{Choice, Config, Decision, Insight, Player, Policy, Scores};
use crate::worlds::compgen::{self, CELLS, GoToFull, SIDE, Scene, WORDS, action_towards};

/// The groups of variables, each of which has an optimiser.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Group {
    Mask,
    Detector,
    Scalars,
    Policy,
}

pub(super) struct Model {
    /// By [`Group`].
    pub stores: [Store; 4],
    pub masker: Option<Masker>,
    pub detector: Option<Detector>,
    pub planner: Option<Planner>,
    pub imitator: Option<Box<dyn Imitator>>,
}

impl Model {
    pub fn new(config: &Config, settings: &Settings, with_masker: bool) -> Result<Self> {
        let device = config.device()?;
        let mut stores = [(); 4].map(|()| Store::new(config.common.seed, &device));
        let [mask, detector, scalars, policy] = &mut stores;
        Ok(Self {
            masker: with_masker.then(|| Masker::new(mask, settings.mask.embedding)).transpose()?,
            detector: settings
                .has_detector()
                .then(|| Detector::new(detector, scalars, &settings.detector))
                .transpose()?,
            planner: (settings.policy.model == PolicyKind::Mvprop)
                .then(|| Planner::new(policy, settings))
                .transpose()?,
            imitator: imitator(policy, &settings.policy)?,
            stores,
        })
    }

    pub fn import(&self, tensors: &HashMap<String, Tensor>) -> Result<()> {
        self.stores.iter().try_for_each(|store| store.import(tensors))
    }

    /// For each scene, the chance that the detector gives each cell of being a target.
    pub fn chances(&self, scenes: &[Scene]) -> Result<Option<Vec<Vec<f32>>>> {
        let Some(detector) = &self.detector else { return Ok(None) };
        Ok(Some(candle_nn::ops::sigmoid(&inference(|| detector.logits(scenes))?)?.to_vec2()?))
    }
}

pub(super) struct Actor {
    model: Arc<Model>,
    greedy: bool,
    /// For each slot, the latest scenes and the actions between them.
    pasts: Vec<Demonstration>,
}

fn scene_of(episode: &Episode) -> Result<Scene> {
    Ok(GoToFull::of(episode.env())
        .with_context(|| format!("this policy plays {} only", compgen::ID))?
        .scene())
}

/// Soft precision and recall, and the cross-entropy with targets weighted by the number of cells.
fn scores(scene: &Scene, chances: &[f32]) -> Scores {
    let (targets, mut hits, mut surprise) = (scene.targets(), 0.0, 0.0);
    for (cell, chance) in chances.iter().map(|chance| f64::from(*chance).clamp(1e-12, 1.0 - 1e-7)).enumerate()
    {
        let is_target = targets >> cell & 1 != 0;
        hits += if is_target { chance } else { 0.0 };
        surprise -= if is_target { chance.ln() } else { (1.0 - chance).ln() / CELLS as f64 };
    }
    let all = f64::from(chances.iter().sum::<f32>()).max(hits);
    vec![
        ("soft_precision", hits / all),
        ("soft_recall", hits / f64::from(targets.count_ones())),
        ("target_loss", surprise),
    ]
}

impl Actor {
    pub fn new(model: Arc<Model>, greedy: bool) -> Self {
        Self { model, greedy, pasts: Vec::new() }
    }

    fn imitate(&mut self, imitator: &dyn Imitator, players: &[Player], scenes: &[Scene]) -> Result<Tensor> {
        for (player, scene) in players.iter().zip(scenes) {
            self.pasts.resize_with(self.pasts.len().max(player.slot + 1), Demonstration::default);
            let (past, actions) = (&mut self.pasts[player.slot], player.episode.actions());
            let kept = actions.len().min(imitator.context() - 1).min(past.scenes.len());
            past.scenes.drain(..past.scenes.len() - kept);
            past.scenes.push(*scene);
            past.actions = actions[actions.len() - kept..].iter().map(|action| *action as u8).collect();
        }
        let stretches: Vec<&Demonstration> = players.iter().map(|player| &self.pasts[player.slot]).collect();
        let ends = stretches.iter().scan(0, |end, stretch| {
            *end += stretch.scenes.len() as u32;
            Some(*end - 1)
        });
        select_rows(&imitator.logits(&stretches, &mut Mode::acting())?, &Vec::from_iter(ends))
    }

    /// `None` for a search, which has no distribution.
    fn predict(&mut self, players: &[Player], scenes: &[Scene]) -> Result<Option<Prediction>> {
        let model = self.model.clone();
        let outputs = match (&model.imitator, model.planner.as_ref().zip(model.detector.as_ref())) {
            (Some(imitator), _) => inference(|| self.imitate(imitator.as_ref(), players, scenes))?,
            (_, Some((planner, detector))) => {
                inference(|| planner.forward(scenes, &Detected::of(detector, scenes, true)?))?[0].clone()
            }
            _ => return Ok(None),
        };
        Prediction::of_logits(&outputs.detach()).map(Some)
    }

    fn search(&self, scenes: &[Scene]) -> Result<Vec<Choice>> {
        let chances = self.model.chances(scenes)?.context("a search needs a detector")?;
        Ok(scenes.iter().zip(chances).map(|(scene, chances)| search(scene, &chances)).collect())
    }
}

/// Goes where the bot would, to the objects that the detector likes best.
fn search(scene: &Scene, chances: &[f32]) -> Choice {
    let objects = || (0..CELLS).filter(|cell| scene.objects() >> cell & 1 != 0);
    let best = objects().map(|cell| chances[cell]).fold(0.0, f32::max);
    let targets = objects().filter(|cell| chances[*cell] == best).fold(0, |set, cell| set | 1 << cell);
    action_towards(scene, targets).map(|action| vec![action]).ok_or(GaveUp("no object is within reach"))
}

impl Policy for Actor {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let scenes = players.iter().map(|player| scene_of(&player.episode)).collect::<Result<Vec<_>>>()?;
        match self.predict(players, &scenes)? {
            Some(prediction) => Ok(prediction.choices(players, self.greedy)),
            None => self.search(&scenes),
        }
    }

    fn decide(&mut self, player: &mut Player) -> Result<Decision> {
        let scenes = [scene_of(&player.episode)?];
        if let Some(prediction) = self.predict(std::slice::from_ref(player), &scenes)? {
            return Ok(prediction.decision(player, self.greedy, None));
        }
        let chosen = self.search(&scenes)?.swap_remove(0).ok().map(|codes| codes[0]);
        let probabilities = (0..ACTIONS).map(|action| f32::from(chosen == Some(action))).collect();
        Ok(Decision::discrete(chosen, probabilities, None))
    }

    fn assess(&self, players: &[Player]) -> Result<Vec<Scores>> {
        let scenes = players.iter().map(|player| scene_of(&player.episode)).collect::<Result<Vec<_>>>()?;
        let chances = self.model.chances(&scenes)?.unwrap_or_default();
        Ok(scenes.iter().zip(chances).map(|(scene, chances)| scores(scene, &chances)).collect())
    }

    fn insights(&self, episode: &Episode) -> Result<Vec<Insight>> {
        let scenes = [scene_of(episode)?];
        let (Some(detector), Some(chances)) = (&self.model.detector, self.model.chances(&scenes)?) else {
            return Ok(Vec::new());
        };
        let over_room = |title: &str, frames| Insight {
            title: title.into(),
            width: SIDE,
            frames,
            room: scenes[0].minigrid_symbols(),
            ..Insight::default()
        };
        let mut insights = vec![over_room("Goal predictions", chances)];
        if let Some(planner) = &self.model.planner {
            let detected = Detected::of(detector, &scenes, true)?;
            let after = |rounds: usize| {
                let [rewards, values] = inference(|| planner.maps(&scenes, &detected, rounds))?;
                Ok((rewards + values)?.flatten_all()?.to_vec1()?)
            };
            insights.push(over_room("Values", (0..=planner.rounds()).map(after).collect::<Result<_>>()?));
        }
        insights.extend(detector.word_matrix()?.map(|(columns, values)| Insight {
            title: "Words by attribute".into(),
            width: columns.len(),
            frames: vec![values],
            rows: WORDS.map(String::from).into(),
            columns,
            room: Vec::new(),
        }));
        Ok(insights)
    }
}
