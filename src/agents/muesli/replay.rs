//! Stretches of episodes to learn from, and the store of past episodes.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use anyhow::{Context, Result};
use candle_core::{Device, Tensor};

use super::agent::Agent;
use super::trajectory::{Step, Trajectory};
use crate::agents::memory::{Bank, Experience, RetrievalSettings, Search, State, stretches};
use crate::env::{Env, Obs, Rng};
use crate::nn::inference;

#[derive(Clone)]
pub(super) struct Segment {
    pub trajectory: Arc<Trajectory>,
    pub start: usize,
    end: usize,
}

impl Segment {
    /// The fewest pieces of at most `most` steps, all about as long.
    pub fn all_of(trajectory: &Arc<Trajectory>, most: usize) -> impl Iterator<Item = Self> {
        let (steps, pieces) = (trajectory.steps.len(), trajectory.steps.len().div_ceil(most));
        (0..pieces).map(move |piece| Self {
            trajectory: trajectory.clone(),
            start: piece * steps / pieces,
            end: (piece + 1) * steps / pieces,
        })
    }

    pub fn steps(&self) -> &[Step] {
        &self.trajectory.steps[self.start..self.end]
    }

    pub fn is_cut(&self) -> bool {
        self.end < self.trajectory.steps.len() || !self.trajectory.is_terminal
    }

    /// After a cut comes one more row, for its value.
    pub fn rows(&self) -> usize {
        self.steps().len() + usize::from(self.is_cut())
    }

    fn observations(&self, steps: std::ops::Range<usize>) -> impl Iterator<Item = Obs<'_>> {
        steps.map(|step| self.trajectory.observation(step))
    }
}

pub(super) fn step_count(segments: &[Segment]) -> f32 {
    segments.iter().map(|segment| segment.steps().len()).sum::<usize>() as f32
}

/// An agent's state at each row of the segments. It first reads what came before them, without gradients.
pub(super) fn read(
    agent: &Agent,
    segments: &[Segment],
    mut search: Option<Search<'_>>,
) -> Result<(Tensor, Option<Tensor>)> {
    let reach = if search.is_some() { usize::MAX } else { agent.core.reach() };
    let before = |segment: &Segment| segment.start.saturating_sub(reach)..segment.start;
    let mut states = vec![State::default(); segments.len()];
    let earlier: Vec<Obs<'_>> =
        segments.iter().flat_map(|segment| segment.observations(before(segment))).collect();
    if !earlier.is_empty() {
        let mut stretches = stretches(segments.iter().map(|segment| before(segment).len()), &mut states);
        stretches.retain(|stretch| stretch.length > 0);
        let search = search.as_mut().map(|search| Search { noise: None, ..*search });
        inference(|| agent.read(&earlier, &mut stretches, search))?;
    }
    let rows: Vec<Obs<'_>> = segments
        .iter()
        .flat_map(|segment| segment.observations(segment.start..segment.start + segment.rows()))
        .collect();
    agent.read(&rows, &mut stretches(segments.iter().map(Segment::rows), &mut states), search)
}

/// A bank of these segments, with the loss that shapes it. It is `None` without retrieval or segments.
pub(super) fn summarise(agent: &Agent, segments: &[Segment], gamma: f32) -> Result<Option<(Bank, Tensor)>> {
    let Some(retrieval) = agent.retrieval.as_ref().filter(|_| !segments.is_empty()) else { return Ok(None) };
    let mut experience = Experience::default();
    for segment in segments {
        experience.lengths.push(segment.steps().len());
        experience.actions.extend(segment.steps().iter().map(|step| step.action));
        experience.rewards.extend(segment.steps().iter().map(|step| step.reward));
        let ahead = |step: usize| {
            segment.trajectory.steps[step..segment.end]
                .iter()
                .rfold(0.0, |total, step| step.reward + gamma * total)
        };
        experience.returns.extend((segment.start..segment.end).map(ahead));
    }
    let observations: Vec<Obs<'_>> =
        segments.iter().flat_map(|segment| segment.observations(segment.start..segment.end)).collect();
    retrieval.summarise(&agent.encode(&observations)?, &experience).map(Some)
}

/// First in, first out.
#[derive(Default)]
pub(super) struct Replay(pub VecDeque<Arc<Trajectory>>);

impl Replay {
    pub fn extend(&mut self, trajectories: impl IntoIterator<Item = Arc<Trajectory>>, most_steps: usize) {
        self.0.extend(trajectories);
        let mut steps: usize = self.0.iter().map(|trajectory| trajectory.steps.len()).sum();
        while steps > most_steps
            && let Some(oldest) = self.0.pop_front()
        {
            steps -= oldest.steps.len();
        }
    }

    /// Segments for a bank. None is of an episode in `learned`, whose future it would give away.
    pub fn draw_bank(&self, settings: RetrievalSettings, learned: &[Segment], rng: &mut Rng) -> Vec<Segment> {
        let is_other = |trajectory: &&Arc<Trajectory>| {
            learned.iter().all(|segment| !Arc::ptr_eq(&segment.trajectory, trajectory))
        };
        let others: Vec<_> = self.0.iter().filter(|_| settings.on).filter(is_other).collect();
        let draw = |_| {
            let mut pieces: Vec<Segment> =
                Segment::all_of(others.get(rng.below(others.len()))?, settings.trajectory_steps).collect();
            Some(pieces.swap_remove(rng.below(pieces.len())))
        };
        (0..settings.trajectories).filter_map(draw).collect()
    }

    /// Seeds, actions and their chances. All else follows from playing them again.
    pub fn export(&self) -> Result<HashMap<String, Tensor>> {
        let (episodes, cpu) = (self.0.iter(), &Device::Cpu);
        let steps = || episodes.clone().flat_map(|trajectory| &trajectory.steps);
        Ok(HashMap::from([
            (
                "seeds".into(),
                Tensor::from_iter(episodes.clone().map(|trajectory| trajectory.seed as i64), cpu)?,
            ),
            (
                "lengths".into(),
                Tensor::from_iter(episodes.clone().map(|trajectory| trajectory.steps.len() as u32), cpu)?,
            ),
            ("actions".into(), Tensor::from_iter(steps().map(|step| step.action), cpu)?),
            ("chances".into(), Tensor::from_iter(steps().map(|step| step.chance), cpu)?),
        ]))
    }

    pub fn import(tensors: &HashMap<String, Tensor>, env: &dyn Env) -> Result<Self> {
        let tensor =
            |name: &str| tensors.get(name).with_context(|| format!("the episodes' `{name}` are missing"));
        let mut actions =
            tensor("actions")?.to_vec1::<u32>()?.into_iter().zip(tensor("chances")?.to_vec1::<f32>()?);
        let episodes =
            tensor("seeds")?.to_vec1::<i64>()?.into_iter().zip(tensor("lengths")?.to_vec1::<u32>()?);
        let retrace = |(seed, length): (i64, u32)| {
            Trajectory::retrace(env, seed as u64, actions.by_ref().take(length as usize), usize::MAX)
                .map(Arc::new)
        };
        episodes.map(retrace).collect::<Result<_>>().map(Self)
    }
}
