//! The evaluations during and after training, and the files that they leave.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use super::Training;
use crate::env::Episode;
use crate::recording::{DEFAULT_DELIMITER, Recorder};
use crate::run::control::Control;
use crate::run::{
    ByTrial, Example, Played, RandomPolicy, SavedRun, SplitResult, Summary, Views, Which, evaluate,
    observing_play,
};
use crate::worlds::Setup;
use crate::{paths, text};

/// Evaluation during training picks the best checkpoint, so it has seeds of its own.
pub(crate) const FIRST_VALIDATION_SEED: u64 = 1_000_000_000;
const RECORDED_EPISODES: usize = 4;
const MAX_RECORDED_STEPS: usize = 200;
/// Viewers hear of an evaluation that takes longer.
const LONG: Duration = Duration::from_secs(1);

/// What is the same at every evaluation. Finding the seeds can take a search.
pub(super) struct Validation {
    seeds: Vec<u64>,
    pub random: Summary,
}

impl Training {
    /// With the summary come further figures to log.
    pub(super) fn evaluate(
        &mut self,
        step: u64,
        control: &Arc<Control>,
    ) -> Result<(Summary, Vec<(String, f64)>)> {
        observing_play(observer(control, format!("evaluating update {step}")), || self.validate(step))
    }

    fn validate(&mut self, step: u64) -> Result<(Summary, Vec<(String, f64)>)> {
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
        Views::new(step, Example::of_splits(&splits, policy.as_ref())?).write(&self.folder, &self.claim)
    }

    fn record(&self, name: &str, episodes: &[Played]) -> Result<()> {
        self.claim.write_whole(&self.folder.recordings().join(name), |out| {
            let mut recorder = Recorder::new(out, name, &self.portable_setup(), DEFAULT_DELIMITER)?;
            let most_codes = MAX_RECORDED_STEPS * self.config.setup.env.spec().codes_per_step();
            for Played { seed, actions, .. } in episodes {
                if recorder.frames() < MAX_RECORDED_STEPS as u64 {
                    recorder.begin_episode(*seed, &actions[..actions.len().min(most_codes)])?;
                }
            }
            Ok(())
        })
    }

    /// The environment with paths that hold from `recordings/`, wherever the run is moved.
    fn portable_setup(&self) -> Setup {
        let mut setup = self.config.setup.clone();
        for param in setup.params.iter_mut().filter(|param| param.is_path) {
            let copy =
                self.origin.paths.get(&format!("env.{}", param.name)).and_then(|named| named.copy.as_ref());
            let path = copy
                .map_or_else(|| paths::absolute(Path::new(&param.value)), |copy| Path::new("..").join(copy));
            param.value = path.to_string_lossy().into();
        }
        setup
    }

    /// Evaluates the best checkpoint on the algorithm's splits, if it has any.
    pub(super) fn conclude(&mut self, control: &Arc<Control>) -> Result<()> {
        let splits = (self.config.algorithm.splits)(&self.config, 0, self.config.common.eval.episodes)?;
        if splits.is_empty() {
            return Ok(());
        }
        let (run, mut results) =
            (SavedRun::with_config(self.folder.clone(), Which::Best, self.config.clone())?, Vec::new());
        for split in splits {
            let stage = format!("evaluating the split {}", split.name);
            control.report_stage(stage.clone());
            control.proceed()?;
            results.push(observing_play(observer(control, stage), || split.play(&run))?);
        }
        let results = json!({"step": run.step, "splits": SplitResult::to_json(&results), "table": SplitResult::table(&results)});
        self.claim.write_whole(&self.folder.results(), |out| Ok(writeln!(out, "{results:#}")?))
    }
}

/// Lets viewers follow a long evaluation, and a stop cut it short.
fn observer(control: &Arc<Control>, stage: String) -> impl FnMut(u64) -> Result<()> + use<> {
    let control = control.clone();
    let start = Instant::now();
    let mut episodes = 0;
    move |ended| {
        episodes += ended;
        if start.elapsed() > LONG {
            control.report_stage(format!("{stage}: {} episodes", text::compact(episodes as f64)));
        }
        control.check_patience()
    }
}
