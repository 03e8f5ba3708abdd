//! Playing stored episodes again, and comparing all that they hold with what the environment gives.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::writer::{stored_reward, with_agents};
use super::{Column, Dataset, Stored, Values};
use crate::console;
use crate::env::{Episode, Layout, ObsBuffer, ObsField, ObsKind};
use crate::progress::Progress;
use crate::worlds::Setup;

/// Files may hold numbers in single precision.
const TOLERANCE: f64 = 1e-6;
/// JPEG keeps the mean brightness of each square of this side nearly as it was.
const JPEG_BLOCK: usize = 8;
/// Pure colours are clipped, which moved the mean by up to 8.3 of 255 in images of four levels.
const JPEG_TOLERANCE: f64 = 12.0;

/// An environment as a dataset says that it was.
pub(super) struct Simulator {
    pub setup: Setup,
    /// Gymnasium's `max_episode_steps`, which unlike a `max_steps` parameter leaves the rewards as they are.
    pub time_limit: Option<usize>,
    /// The field that a wrapper made the whole observation.
    pub only_field: Option<&'static str>,
}

impl Dataset {
    /// How the environment that played the episodes differs from another, as far as the dataset tells: by its id, or
    /// by one of some parameters.
    pub fn differences(&self, other: &Setup, parameters: &[&str]) -> Vec<String> {
        let id = other.entry.id();
        let own = self.source.simulator().ok().map(|simulator| simulator.setup);
        let own_id = own.as_ref().map(|own| own.entry.id()).or(self.label.environment.as_deref());
        let mut differences =
            Vec::from_iter(own_id.filter(|own| *own != id).map(|own| format!("{own}, not {id}")));
        for param in
            own.iter().flat_map(|own| &own.params).filter(|param| parameters.contains(&param.name.as_str()))
        {
            let differing =
                other.params.iter().find(|theirs| theirs.name == param.name && theirs.value != param.value);
            differences.extend(
                differing.map(|theirs| format!("`{}={}`, not {}", param.name, param.value, theirs.value)),
            );
        }
        differences
    }

    /// Simulates episodes again, and counts their frames. The error names the first step that differs.
    pub fn verify(&self, episodes: Range<usize>) -> Result<u64> {
        let simulator = self.source.simulator().or_else(|reason| {
            // The fault is the file's, so it must not count as wrong usage.
            bail!("cannot verify {}: {reason:#}", self.path.display())
        })?;
        self.compare_with(&simulator, episodes)
    }

    pub(super) fn compare_with(&self, simulator: &Simulator, episodes: Range<usize>) -> Result<u64> {
        let progress = Progress::new("Verifying the dataset", episodes.len() as u64, "episodes");
        let mut steps = 0;
        for index in episodes.clone() {
            let stored = self.episode(index)?;
            simulator.can_play(&stored).with_context(|| format!("cannot verify {}", self.place(index)))?;
            simulator.play(&stored).with_context(|| self.place(index))?;
            if stored.observations.iter().any(|column| column.is_lossy) {
                console::warn("images that are stored as JPEG can be compared only roughly");
            }
            steps += stored.rewards.len() as u64;
            progress.advance(1)?;
        }
        if episodes.len() == self.episodes() {
            self.expect_steps(steps)?;
        }
        Ok(steps + episodes.len() as u64)
    }
}

impl Simulator {
    pub fn new(setup: Setup) -> Self {
        Self { setup, time_limit: None, only_field: None }
    }

    /// Fails unless the episode says all that it takes to play it, and holds only what can be compared.
    pub fn can_play(&self, stored: &Stored) -> Result<()> {
        ensure!(stored.seed.is_some(), "it has no seed");
        if let Some(option) = stored.reset_options.first() {
            bail!("it was reset with the option `{option}`, which gridlab does not have");
        }
        let codes = self.setup.env.spec().codes_per_step();
        let has_numbers = !matches!(stored.actions.values, Values::Text(_));
        ensure!(
            has_numbers && stored.actions.row_len() == codes,
            "its actions are not of the environment's form"
        );
        ensure!(!stored.observations.is_empty(), "it has no observations");
        stored.observations.iter().try_for_each(|column| self.field_of(column).map(drop))
    }

    fn field_of(&self, column: &Column) -> Result<&ObsField> {
        let space = &self.setup.env.spec().observations;
        let fields = space.fields();
        let named = |name: &str| fields.iter().find(|field| field.name == name);
        let field = match (self.only_field, space.layout(), column.name.as_str()) {
            (Some(only), _, "observations") => named(only),
            (None, Layout::Tuple, "observations") if fields.len() == 1 => fields.first(),
            (None, Layout::Tuple, name) => {
                name.strip_prefix("_index_").and_then(|index| fields.get(index.parse::<usize>().ok()?))
            }
            (_, _, name) => named(name),
        };
        field.with_context(|| {
            format!("it holds the observation `{}`, which the environment does not give", column.name)
        })
    }

    /// Plays an episode that [`Self::can_play`] accepts. It fails at the first difference.
    pub fn play(&self, stored: &Stored) -> Result<Episode> {
        let spec = self.setup.env.spec();
        let mut episode = Episode::start(self.setup.env.clone(), stored.seed.context("it has no seed")?)?;
        let mut buffer = ObsBuffer::new(&spec.observations, spec.agents);
        let differs = |step: usize| format!("step {step} differs from the simulation");
        self.compare_observations(stored, &episode, &mut buffer).with_context(|| differs(0))?;
        let actions = stored.actions.all_numbers()?;
        for (row, action) in actions.chunks(spec.codes_per_step()).enumerate() {
            self.take_step(stored, action, &mut episode)
                .and_then(|()| self.compare_observations(stored, &episode, &mut buffer))
                .with_context(|| differs(row + 1))?;
        }
        Ok(episode)
    }

    /// Whether the time limit has ended an episode that the environment would have gone on with.
    pub fn has_cut_short(&self, episode: &Episode) -> bool {
        !episode.is_over() && self.time_limit.is_some_and(|limit| episode.steps() >= limit)
    }

    fn take_step(&self, stored: &Stored, action: &[f64], episode: &mut Episode) -> Result<()> {
        ensure!(!episode.is_over() && !self.has_cut_short(episode), "the episode had ended before it");
        let row = episode.steps();
        let space = &self.setup.env.spec().actions;
        let codes: Vec<usize> = action.iter().map(|number| space.code_of(*number)).collect();
        let outcome = episode.play(&codes).ok().with_context(|| format!("there is no action {action:?}"))?;
        let reward = stored_reward(&self.setup, episode);
        ensure!(is_close(stored.rewards[row], reward), "its reward is {}, not {reward}", stored.rewards[row]);
        let is_terminated = stored.terminations[row];
        ensure!(is_terminated == outcome.terminated, "`terminations` is {is_terminated}");
        let is_truncated = stored.truncations[row];
        // Minari marks an abandoned episode as truncated.
        let is_abandoned = is_truncated && row + 1 == stored.rewards.len();
        let should_be = outcome.truncated || self.has_cut_short(episode);
        ensure!(is_truncated == should_be || is_abandoned, "`truncations` is {is_truncated}");
        if let Some(rows) = &stored.feedback
            && let Some(feedback) = episode.env().info().get("feedback").and_then(|text| text.as_str())
        {
            ensure!(rows[row + 1] == feedback, "its feedback is `{}`, not `{feedback}`", rows[row + 1]);
        }
        Ok(())
    }

    fn compare_observations(&self, stored: &Stored, episode: &Episode, buffer: &mut ObsBuffer) -> Result<()> {
        let row = episode.steps();
        if row == stored.rewards.len() && !stored.has_final_observation {
            return Ok(());
        }
        episode.env().observe(buffer.rows_mut(0..buffer.rows()));
        for column in &stored.observations {
            let field = self.field_of(column)?;
            let shape = if field.kind == ObsKind::Text {
                Vec::new()
            } else {
                with_agents(buffer.rows(), &field.shape)
            };
            let name = &column.name;
            ensure!(
                column.shape == shape,
                "its observation `{name}` has shape {:?}, not {shape:?}",
                column.shape
            );
            ensure!(is_alike(column, row, field, buffer), "its observation `{name}` is another");
        }
        Ok(())
    }
}

fn is_close(stored: f64, simulated: f64) -> bool {
    stored == simulated || (stored - simulated).abs() <= TOLERANCE * simulated.abs().max(1.0)
}

/// Whether a row of a column is what the buffer holds, a row for each agent, in a field of the same shape.
fn is_alike(column: &Column, row: usize, field: &ObsField, buffer: &ObsBuffer) -> bool {
    let part = row * column.row_len()..(row + 1) * column.row_len();
    let agents = buffer.iter();
    match (&column.values, &field.kind) {
        (Values::Text(rows), ObsKind::Text) => rows[row] == buffer.row(0).text_of(field),
        (Values::Text(_), _) | (_, ObsKind::Text) | (Values::Bytes(_), ObsKind::Floats { .. }) => false,
        (Values::Bytes(bytes), _) if column.is_lossy => {
            is_like_jpeg(&bytes[part], buffer.row(0).bytes_of(field), &field.shape)
        }
        (Values::Bytes(bytes), _) => {
            bytes[part].chunks(field.range.len()).eq(agents.map(|own| own.bytes_of(field)))
        }
        (Values::Numbers(numbers), ObsKind::Floats { .. }) => {
            let floats = agents.flat_map(|own| own.floats_of(field));
            numbers[part].iter().zip(floats).all(|(stored, float)| is_close(*stored, f64::from(*float)))
        }
        (Values::Numbers(numbers), _) => {
            let bytes = agents.flat_map(|own| own.bytes_of(field));
            numbers[part].iter().copied().eq(bytes.map(|byte| f64::from(*byte)))
        }
    }
}

fn is_like_jpeg(decoded: &[u8], exact: &[u8], shape: &[usize]) -> bool {
    const LUMA: [f64; 3] = [0.299, 0.587, 0.114];
    let &[height, width, 3] = shape else { return false };
    let across = width.div_ceil(JPEG_BLOCK);
    let mut errors = vec![0.0; across * height.div_ceil(JPEG_BLOCK)];
    for (place, (decoded, exact)) in decoded.iter().zip(exact).enumerate() {
        let pixel = place / 3;
        let block = pixel / width / JPEG_BLOCK * across + pixel % width / JPEG_BLOCK;
        errors[block] += LUMA[place % 3] * (f64::from(*decoded) - f64::from(*exact));
    }
    errors.iter().all(|error| error.abs() <= JPEG_TOLERANCE * (JPEG_BLOCK * JPEG_BLOCK) as f64)
}
