//! The evaluations during and after training, and the files that they leave.

use anyhow::Result;
use serde_json::json;

use super::{Training, announce};
use crate::env::Episode;
use crate::files::{self, Existing};
use crate::recording::{DEFAULT_DELIMITER, Recorder};
use crate::run::job::Control;
use crate::run::{
    ByTrial, Example, Played, RandomPolicy, SavedRun, SplitResult, Summary, Views, Which, evaluate,
};

/// Evaluation during training picks the best checkpoint, so it has seeds of its own.
const FIRST_VALIDATION_SEED: u64 = 1_000_000_000;
const RECORDED_EPISODES: usize = 4;
const MAX_RECORDED_STEPS: usize = 200;

/// What is the same at every evaluation. Finding the seeds can take a search.
pub(super) struct Validation {
    seeds: Vec<u64>,
    pub random: Summary,
}

impl Training {
    /// With the summary come further figures to log.
    pub(super) fn evaluate(&mut self, step: u64) -> Result<(Summary, Vec<(String, f64)>)> {
        let env = self.config.setup.env.as_ref();
        let seeds = match &self.validation {
            Some(known) => known.seeds.clone(),
            None => {
                let seeds =
                    self.trainer.validation_seeds(FIRST_VALIDATION_SEED, self.config.common.eval.episodes)?;
                let random = Summary::of(env, &mut RandomPolicy, seeds.clone())?;
                self.validation.insert(Validation { seeds, random }).seeds.clone()
            }
        };
        let episodes = seeds.len() as u64;
        // Each evaluation shows other episodes, but the same ones however often the run is resumed.
        let first_shown = step.wrapping_mul(RECORDED_EPISODES as u64)
            % episodes.saturating_sub(RECORDED_EPISODES as u64).max(1);
        let (mut summary, mut shown) = (Summary::default(), Vec::new());
        evaluate(env, self.trainer.policy()?.as_mut(), seeds.clone(), |played| {
            summary.add(&played);
            if summary.episodes > first_shown && shown.len() < RECORDED_EPISODES {
                shown.push(played);
            }
            true
        })?;
        if self.config.common.eval.record {
            let name = format!("step-{step:06}.txt");
            self.record(&name, &shown)?;
            self.status.recording = Some(name);
        }
        self.write_views(step)?;
        let mut measured = self.trainer.measure(step)?;
        measured.extend(
            ByTrial::measure(env, &summary, || self.trainer.policy(), seeds)?
                .iter()
                .flat_map(ByTrial::metrics),
        );
        Ok((summary, measured))
    }

    /// Each split's first validation level, so that runs can be compared.
    fn write_views(&self, step: u64) -> Result<()> {
        let policy = self.trainer.policy()?;
        if policy.insights(&Episode::start(self.config.setup.env.clone(), FIRST_VALIDATION_SEED)?)?.is_empty()
        {
            return Ok(());
        }
        let splits = (self.config.algorithm.splits)(&self.config, FIRST_VALIDATION_SEED, 1)?;
        Views::new(step, Example::of_splits(&splits, policy.as_ref())?).write(&self.folder)
    }

    fn record(&self, name: &str, episodes: &[Played]) -> Result<()> {
        files::write_whole(&self.folder.recordings().join(name), Existing::Replace, |out| {
            let mut recorder = Recorder::new(out, name, &self.config.setup, DEFAULT_DELIMITER)?;
            let most_codes = MAX_RECORDED_STEPS * self.config.setup.env.spec().codes_per_step();
            for Played { seed, actions, .. } in episodes {
                if recorder.frames() < MAX_RECORDED_STEPS as u64 {
                    recorder.begin_episode(*seed, &actions[..actions.len().min(most_codes)])?;
                }
            }
            Ok(())
        })
    }

    /// Evaluates the best checkpoint on the algorithm's splits, if it has any.
    pub(super) fn conclude(&mut self, control: &Control) -> Result<()> {
        let splits = (self.config.algorithm.splits)(&self.config, 0, self.config.common.eval.episodes)?;
        if splits.is_empty() {
            return Ok(());
        }
        let (run, mut results) =
            (SavedRun::with_config(self.folder.clone(), Which::Best, self.config.clone())?, Vec::new());
        for split in splits {
            announce(&mut self.status, control, format!("evaluating the split {}", split.name))?;
            results.push(split.play(&run)?);
        }
        let results = json!({"step": run.step, "splits": SplitResult::to_json(&results), "table": SplitResult::table(&results)});
        files::write_whole(&self.folder.results(), Existing::Replace, |out| Ok(writeln!(out, "{results:#}")?))
    }
}
