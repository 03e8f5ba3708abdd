//! Playing an episode again, and writing all that it showed as one of Minari's groups.

use std::collections::BTreeMap;

use anyhow::Result;
use hdf5::dataset::Layout as Storage;
use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type};
use serde_json::Value;

use super::Trace;
use super::column::MAX_BYTES;
use crate::env::{Actions, Episode, Layout, ObsBuffer, ObsField, ObsKind, Outcome, Spec};
use crate::error::usage;
use crate::worlds::Setup;
use crate::{console, memory, signals};

/// Smaller arrays go into their own header, which is quickest. Larger ones are compressed.
const MAX_COMPACT_BYTES: usize = 48 << 10;
/// HDF5 holds a chunk in memory several times over.
const MAX_CHUNK_BYTES: usize = 16 << 20;
const CHUNK_ROWS: usize = 64;
/// An episode that is not over after so many steps was cut off, and not given up.
const ENDLESS_STEPS: usize = 100_000;

/// An episode with a row for its reset and for each step.
pub(super) struct Transcript {
    seed: u64,
    actions: Vec<usize>,
    agents: usize,
    observations: ObsBuffer,
    outcomes: Vec<Outcome>,
    infos: BTreeMap<String, Vec<Value>>,
}

/// Numerical feedback takes the place of the reward, as in feedback-DT.
pub(super) fn stored_reward(setup: &Setup, episode: &Episode) -> f64 {
    let is_numerical =
        |name: &str, value: &str| name == "feedback" && value.eq_ignore_ascii_case("numerical");
    let feedback = setup.params.iter().find(|param| is_numerical(&param.name, &param.value));
    feedback
        .and_then(|_| episode.env().info()["feedback"].as_str()?.parse().ok())
        .unwrap_or(episode.last().reward)
}

/// Fails if an episode could not be read again, or does not fit in memory.
fn check_size(spec: &Spec, seed: u64, steps: usize) -> Result<()> {
    /// For a step's outcome and infos.
    const STEP_BYTES: usize = 512;
    let rows = (steps + 1) * spec.agents;
    let what = format!("the episode of seed {seed}, with its {steps} steps,");
    let advice = "lower `max_steps`, or make the observations smaller";
    for field in spec.observations.fields() {
        // Floats are read in double precision.
        let item_bytes = if matches!(field.kind, ObsKind::Floats { .. }) { size_of::<f64>() } else { 1 };
        let bytes = rows.saturating_mul(field.range.len() * item_bytes);
        if bytes > MAX_BYTES {
            return Err(usage!(
                "{what} would take {} MiB in `{}`, and the limit for one array is {}; {advice}",
                bytes >> 20,
                field.name,
                MAX_BYTES >> 20
            ));
        }
    }
    let row_bytes = spec.observations.byte_len() + size_of::<f32>() * spec.observations.float_len();
    // Each field is copied out of the rows to be written.
    memory::is_available(&what, rows * (2 * row_bytes + STEP_BYTES), advice)
}

impl Transcript {
    pub(super) fn of(setup: &Setup, trace: &Trace) -> Result<Self> {
        let mut episode = Episode::start(setup.env.clone(), trace.seed)?;
        let spec = setup.env.spec();
        let steps = trace.actions.chunks(spec.codes_per_step());
        check_size(spec, trace.seed, steps.len())?;
        let mut transcript = Self {
            seed: trace.seed,
            actions: trace.actions.clone(),
            agents: spec.agents,
            observations: ObsBuffer::new(&spec.observations, (steps.len() + 1) * spec.agents),
            outcomes: Vec::new(),
            infos: BTreeMap::new(),
        };
        transcript.note(0, &episode);
        for (step, codes) in steps.enumerate() {
            let outcome = episode.play(codes)?;
            transcript.outcomes.push(Outcome { reward: stored_reward(setup, &episode), ..outcome });
            transcript.note(step + 1, &episode);
            signals::check()?;
        }
        if !episode.is_over() && episode.steps() == ENDLESS_STEPS {
            console::warn(format!(
                "episodes that do not end are cut off after {ENDLESS_STEPS} steps, as truncated"
            ));
        }
        // Minari marks an abandoned episode as truncated.
        transcript.outcomes.last_mut().into_iter().for_each(|last| last.truncated |= !last.terminated);
        Ok(transcript)
    }

    fn note(&mut self, row: usize, episode: &Episode) {
        episode.env().observe(self.observations.rows_mut(row * self.agents..(row + 1) * self.agents));
        let mut info = episode.env().info();
        if self.agents > 1 {
            info.insert(
                "agent_rewards".into(),
                episode.outcomes().iter().map(|outcome| outcome.reward).collect(),
            );
            info.insert(
                "agent_done".into(),
                episode.outcomes().iter().map(|outcome| u8::from(outcome.is_over())).collect(),
            );
        }
        for (key, value) in info {
            let column = self.infos.entry(key).or_default();
            column.resize(row, Value::Null);
            column.push(value);
        }
    }

    pub(super) fn steps(&self) -> usize {
        self.outcomes.len()
    }

    pub(super) fn is_terminated(&self) -> bool {
        self.outcomes.last().is_some_and(|last| last.terminated)
    }

    pub(super) fn write(&self, group: &Group, id: usize, spec: &Spec) -> Result<()> {
        let space = &spec.observations;
        write_attribute(group, "id", id as i64)?;
        write_attribute(group, "total_steps", self.outcomes.len() as i64)?;
        match i64::try_from(self.seed) {
            Ok(seed) => write_attribute(group, "seed", seed)?,
            Err(_) => write_attribute(group, "seed", self.seed)?,
        }
        match spec.actions.decode(&self.actions) {
            Actions::Continuous(amounts) => write_rows(group, "actions", &action_shape(spec), amounts)?,
            _ => write_rows(
                group,
                "actions",
                &action_shape(spec),
                &Vec::from_iter(self.actions.iter().map(|code| *code as i64)),
            )?,
        }
        let outcomes = self.outcomes.iter();
        write_rows(group, "rewards", &[], &Vec::from_iter(outcomes.clone().map(|step| step.reward)))?;
        write_rows(
            group,
            "terminations",
            &[],
            &Vec::from_iter(outcomes.clone().map(|step| step.terminated)),
        )?;
        write_rows(group, "truncations", &[], &Vec::from_iter(outcomes.map(|step| step.truncated)))?;
        if let (Layout::Tuple, [only]) = (space.layout(), space.fields()) {
            self.write_field(group, "observations", only)?;
        } else {
            let observations = create_group(group, "observations")?;
            for (index, field) in space.fields().iter().enumerate() {
                let name =
                    if space.layout() == Layout::Dict { &field.name } else { &format!("_index_{index}") };
                self.write_field(&observations, name, field)?;
            }
        }
        if !self.infos.is_empty() {
            let infos = create_group(group, "infos")?;
            self.infos.iter().try_for_each(|(key, values)| self.write_info(&infos, key, values))?;
        }
        Ok(())
    }

    fn write_field(&self, group: &Group, name: &str, field: &ObsField) -> Result<()> {
        let rows = self.observations.iter();
        let shape = &with_agents(self.agents, &field.shape);
        match field.kind {
            ObsKind::Text => write_text(group, name, rows.map(|row| row.text_of(field).to_owned())),
            ObsKind::Floats { .. } => {
                write_rows(group, name, shape, &Vec::from_iter(rows.map(|row| row.floats_of(field))).concat())
            }
            ObsKind::Symbols { .. } if field.shape.is_empty() => write_rows(
                group,
                name,
                shape,
                &Vec::from_iter(rows.map(|row| i64::from(row.bytes_of(field)[0]))),
            ),
            _ => {
                write_rows(group, name, shape, &Vec::from_iter(rows.map(|row| row.bytes_of(field))).concat())
            }
        }
    }

    /// Numbers stay numbers. Anything else becomes text, and null the empty text.
    fn write_info(&self, group: &Group, key: &str, values: &[Value]) -> Result<()> {
        let values = || values.iter().chain(std::iter::repeat(&Value::Null)).take(self.outcomes.len() + 1);
        let text = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        let each_agents = |value: &Value| {
            value.as_array().filter(|list| list.len() == self.agents)?.iter().map(Value::as_f64).collect()
        };
        if let Some(rows) = values().map(each_agents).collect::<Option<Vec<Vec<f64>>>>() {
            return write_rows(group, key, &[self.agents], &rows.concat());
        }
        match values().map(Value::as_f64).collect::<Option<Vec<f64>>>() {
            Some(numbers) => write_rows(group, key, &[], &numbers),
            None => write_text(group, key, values().map(text)),
        }
    }
}

/// Several agents have an axis of their own, before the others.
pub(super) fn with_agents(agents: usize, shape: &[usize]) -> Vec<usize> {
    (agents > 1).then_some(agents).into_iter().chain(shape.iter().copied()).collect()
}

pub(super) fn action_shape(spec: &Spec) -> Vec<usize> {
    with_agents(spec.agents, spec.actions.count().is_err().then(|| spec.actions.width()).as_slice())
}

/// Without times in it, the same episodes make the same file.
pub(super) fn create_group(parent: &Group, name: &str) -> Result<Group> {
    Ok(parent.create_group_builder().obj_track_times(false).create(name)?)
}

pub(super) fn write_attribute<T: H5Type>(group: &Group, name: &str, value: T) -> Result<()> {
    Ok(group.new_attr::<T>().create(name)?.write_scalar(&value)?)
}

fn write_text(group: &Group, name: &str, rows: impl Iterator<Item = String>) -> Result<()> {
    write_rows(
        group,
        name,
        &[],
        &rows.map(|text| text.parse::<VarLenUnicode>()).collect::<Result<Vec<_>, _>>()?,
    )
}

fn write_rows<T: H5Type>(group: &Group, name: &str, row_shape: &[usize], values: &[T]) -> Result<()> {
    let shape = [&[values.len() / row_shape.iter().product::<usize>()], row_shape].concat();
    let array = group.new_dataset::<T>().obj_track_times(false).shape(&shape[..]);
    // A string takes twice as much room in the file as its pointer does here.
    let array = if 2 * size_of_val(values) <= MAX_COMPACT_BYTES {
        array.layout(Storage::Compact)
    } else if row_shape.is_empty() {
        array
    } else {
        let fitting = (MAX_CHUNK_BYTES / (size_of_val(values) / shape[0])).clamp(1, CHUNK_ROWS);
        array.chunk([&[shape[0].min(fitting)], row_shape].concat()).deflate(1)
    };
    Ok(array.create(name)?.write_raw(values)?)
}
