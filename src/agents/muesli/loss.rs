//! The five terms of Muesli's loss, and the teacher's.

use anyhow::Result;
use candle_core::Tensor;

use super::agent::Agent;
use super::replay::{Segment, step_count};
use super::scalars::spread;
use super::settings::Learning;
use super::targets::Targets;
use super::trajectory::Step;
use crate::agents::descent::Means;
use crate::env::Rng;
use crate::nn::{inference, weighted_surprise};

/// Where a row of the batch stands.
struct Place<'a> {
    /// Its own step and the rest of the segment's. It has none if it only follows a cut.
    ahead: &'a [Step],
    is_cut: bool,
    teacher: Option<&'a [f32]>,
}

pub(super) struct Loss<'a> {
    pub agent: &'a Agent,
    pub settings: &'a Learning,
    pub segments: &'a [Segment],
    pub targets: &'a Targets,
    /// What advantages are divided by.
    pub scale: f32,
    pub teacher_weight: f32,
}

/// Adds `weight × target` to a row's weights, and returns what turns their cross-entropy into a KL divergence.
fn towards(target: &[f32], weight: f32, weights: &mut [f32]) -> f32 {
    weights.iter_mut().zip(target).for_each(|(total, chance)| *total += weight * chance);
    weight * target.iter().map(|chance| chance * chance.max(1e-30).ln()).sum::<f32>()
}

impl Loss<'_> {
    /// `h` is the online network's reading of the segments. Each term is a mean over their real steps.
    pub fn of(&self, h: &Tensor, rng: &mut Rng, means: &mut Means) -> Result<Tensor> {
        let (Self { agent, settings, targets, .. }, actions) = (self, self.agent.actions);
        let places = self.segments.iter().flat_map(|segment| {
            (0..segment.rows()).map(|at| Place {
                ahead: &segment.steps()[at..],
                is_cut: segment.is_cut(),
                teacher: segment
                    .trajectory
                    .teacher
                    .get()
                    .and_then(|all| all.chunks_exact(actions).nth(segment.start + at)),
            })
        });
        let places: Vec<Place<'_>> = places.collect();
        let share = step_count(self.segments).recip();
        let (mut z, unroll) = (h.clone(), settings.unroll as f32);
        let mut terms = [vec![self.policy(h, &places, share, means)?], Vec::new(), Vec::new(), Vec::new()];
        for n in 0..=settings.unroll {
            // Past an episode's end nothing more is paid. Past a cut nothing is known.
            let known = |row: usize, n: usize, value: &dyn Fn() -> f32| match &places[row] {
                place if n < place.ahead.len() => Some(value()),
                place => (!place.is_cut).then_some(0.0),
            };
            if n > 0 {
                let taken = places.iter().map(|place| {
                    place.ahead.get(n - 1).map_or_else(|| rng.below(actions) as u32, |step| step.action)
                });
                let taken: Vec<u32> = taken.collect();
                z = if agent.is_frozen() {
                    inference(|| agent.advance(&z, &taken))?
                } else {
                    agent.advance(&z, &taken)?
                };
                terms[1].push(weighted_surprise(&agent.policy(&z)?, |row, _, weights| {
                    match n < places[row].ahead.len() {
                        true => towards(
                            &targets.policy[(row + n) * actions..][..actions],
                            share * settings.model_policy_weight / unroll,
                            weights,
                        ),
                        false => 0.0,
                    }
                })?);
                terms[3].push(scalar_loss(
                    &agent.reward(&z)?,
                    share * settings.reward_weight / unroll,
                    |row| known(row, n - 1, &|| places[row].ahead[n - 1].reward),
                )?);
            }
            terms[2].push(scalar_loss(
                &agent.value(&z)?,
                share * settings.value_weight / (unroll + 1.0),
                |row| known(row, n, &|| targets.returns[row + n]),
            )?);
        }
        let names = ["policy_loss", "model_policy_loss", "value_loss", "reward_loss"];
        let sums = names
            .into_iter()
            .zip(terms)
            .map(|(name, terms)| means.noted(name, Tensor::stack(&terms, 0)?.sum_all()?));
        Ok(Tensor::stack(&sums.collect::<Result<Vec<_>>>()?, 0)?.sum_all()?)
    }

    fn policy(&self, h: &Tensor, places: &[Place<'_>], share: f32, means: &mut Means) -> Result<Tensor> {
        let (Self { settings, targets, .. }, actions) = (self, self.agent.actions);
        let (mut entropy, mut from_teacher) = (0.0, 0.0);
        let loss = weighted_surprise(&self.agent.policy(h)?, |row, logs, weights| {
            let Some(step) = places[row].ahead.first() else { return 0.0 };
            let (action, advantage) =
                (step.action as usize, (targets.returns[row] - targets.values[row]) / self.scale);
            weights[action] +=
                share * settings.gradient_weight * (logs[action].exp() / step.chance).min(1.0) * advantage;
            entropy -= share * logs.iter().map(|log| log.exp() * log).sum::<f32>();
            let taught = places[row].teacher.filter(|_| self.teacher_weight > 0.0).map_or(0.0, |teacher| {
                from_teacher += share
                    * teacher
                        .iter()
                        .zip(logs)
                        .map(|(chance, log)| chance * (chance.max(1e-30).ln() - log))
                        .sum::<f32>();
                towards(teacher, share * self.teacher_weight, weights)
            });
            taught
                + towards(&targets.policy[row * actions..][..actions], share * settings.cmpo_weight, weights)
        })?;
        means.add(
            [("entropy", entropy.into())]
                .into_iter()
                .chain((self.teacher_weight > 0.0).then_some(("teacher_kl", from_teacher.into()))),
        );
        Ok(loss)
    }
}

fn scalar_loss(logits: &Tensor, weight: f32, target: impl Fn(usize) -> Option<f32>) -> Result<Tensor> {
    weighted_surprise(logits, |row, _, weights| {
        target(row).into_iter().for_each(|target| spread(target, weight, weights));
        0.0
    })
}
