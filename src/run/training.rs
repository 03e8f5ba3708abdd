//! The one training loop: update, log, evaluate, save.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;

use super::checkpoint::Progress;
use super::job::Control;
use super::metrics::{Line, Log};
use super::status::Status;
use super::{Algorithm, Checkpoint, Config, Folder, Phase, Played, RandomPolicy, State};
use super::{ByTrial, Example, Split, Views};
use super::{SavedRun, SplitResult, Stopwatch, Summary, Trainer, Update, Which, evaluate};
use crate::env::Episode;
use crate::files::{self, ASIDE_PREFIX, Existing};
use crate::nn;
use crate::recording::{DEFAULT_DELIMITER, Recorder};

/// Evaluation during training picks the best checkpoint, so it has seeds of its own.
const FIRST_VALIDATION_SEED: u64 = 1_000_000_000;
const RECORDED_EPISODES: usize = 4;
const MAX_RECORDED_STEPS: usize = 200;

/// A run that is ready to take its next step.
pub(crate) struct Training {
    pub(super) folder: Folder,
    pub(super) status: Status,
    config: Config,
    trainer: Box<dyn Trainer>,
    progress: Progress,
    log: Log,
    stopwatch: Stopwatch,
    baseline: Option<Summary>,
}

impl Training {
    /// Starts a run in a folder that holds none.
    pub fn begin(config: Config, folder: Folder) -> Result<Self> {
        let trainer = build_trainer(&config)?;
        let shown = folder.path().display();
        ensure!(
            !folder.is_run(),
            "{shown} already holds a run; add --resume to go on with it, or choose another --out"
        );
        folder.create(&config)?;
        Self::take_up(config, folder, trainer, Progress::default(), Status::default())
    }

    /// Fails if the algorithm cannot use a config.
    pub fn check(config: &Config) -> Result<()> {
        build_trainer(config).map(drop)
    }

    /// Goes on from a run's latest checkpoint, or from the start if it has none.
    pub fn resume(config: Config, folder: Folder, algorithms: &'static [Algorithm]) -> Result<Self> {
        let shown = folder.path().display();
        config.check_continues(&Config::open(&folder.config(), &[], algorithms)?).or_else(|change| {
            bail!("cannot resume {shown} with other settings: {change}; `gridlab train {shown} --resume` uses its own")
        })?;
        // Only the phase timings would be lost with a damaged status.
        let earlier = Status::read(&folder).ok().flatten().unwrap_or_default();
        ensure!(!earlier.is_taken(), "process {} on {} is still training {shown}", earlier.pid, earlier.host);
        let mut trainer = build_trainer(&config)?;
        let path = folder.checkpoint(Which::Latest);
        let mut progress = Progress::default();
        if path.exists() {
            let checkpoint;
            (checkpoint, progress) = Checkpoint::read(&path)?;
            ensure!(
                checkpoint.state["pruned"] != true,
                "cannot resume {shown}: its checkpoint is pruned to the weights"
            );
            trainer
                .load(&checkpoint)
                .with_context(|| format!("{} does not fit the config", path.display()))?;
        } else if earlier.step > 1 {
            bail!("cannot resume {shown}: {} is missing", path.display());
        }
        Self::take_up(config, folder, trainer, progress, earlier)
    }

    fn take_up(
        config: Config,
        folder: Folder,
        trainer: Box<dyn Trainer>,
        progress: Progress,
        earlier: Status,
    ) -> Result<Self> {
        for path in [folder.path(), &folder.checkpoints(), &folder.recordings(), &folder.tensorboard()] {
            std::fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
            remove_half_written(path);
        }
        let log = Log::continue_after(&folder, progress.step)?;
        let mut stopwatch = Stopwatch::start();
        let earlier_total: f64 = earlier.phases.values().sum();
        if earlier_total > 0.0 {
            let scale = log.earlier_seconds / earlier_total;
            stopwatch.seconds.extend(earlier.phases.iter().map(|(phase, seconds)| (*phase, seconds * scale)));
        } else {
            stopwatch.seconds.insert(Phase::Learning, log.earlier_seconds);
        }
        let status = Status {
            step: progress.step,
            total_steps: earlier.total_steps.max(trainer.total_updates()),
            phases: stopwatch.seconds.clone(),
            recording: earlier.recording,
            part: earlier.part,
            ..Status::of_this_process()
        };
        status.clone().write(&folder)?;
        Ok(Self { folder, status, config, trainer, progress, log, stopwatch, baseline: None })
    }

    /// The step that training goes on from.
    pub fn step(&self) -> u64 {
        self.progress.step
    }

    /// Trains to the end, or until it is told to stop.
    pub(super) fn run(&mut self, control: &Control) -> Result<State> {
        let prepared = self.trainer.prepare(&mut |stage| announce(&mut self.status, control, stage));
        if was_stopped(prepared)? {
            return Ok(State::Stopped);
        }
        (self.status.stage, self.status.total_steps) = (None, self.trainer.total_updates());
        control.report(&self.status);
        let mut saved = (self.progress.step, self.stopwatch.total());
        while self.progress.step < self.status.total_steps {
            if let Some(waited) =
                self.progress.waited.filter(|waited| *waited >= self.config.common.eval.patience)
            {
                self.status.reason = Some(format!("ended early, after {waited} evaluations without a gain"));
                self.status.total_steps = self.progress.step;
                break;
            }
            let goes_on = control.wait_while_paused();
            self.stopwatch.skip();
            if !goes_on {
                if saved.0 < self.progress.step {
                    self.save(&[Which::Latest])?;
                }
                return Ok(State::Stopped);
            }
            let step = self.progress.step + 1;
            self.status.part = self.trainer.part(step);
            let evaluation = self.advance(step).with_context(|| match saved.0 {
                0 => format!("step {step} failed"),
                kept => format!("step {step} failed, and the checkpoint of step {kept} is kept"),
            })?;

            let overdue = self.stopwatch.total() - saved.1 >= self.config.common.checkpoint_seconds as f64;
            if evaluation.is_some() || overdue {
                let improved = evaluation.is_some_and(|summary| self.is_new_best(&summary));
                self.save(if improved { &[Which::Best, Which::Latest] } else { &[Which::Latest] })?;
                saved = (step, self.stopwatch.total());
            }
            self.stopwatch.lap(Phase::Saving);
            self.status.step = step;
            self.status.phases.clone_from(&self.stopwatch.seconds);
            control.report(&self.status);
        }
        Ok(if was_stopped(self.conclude(control))? { State::Stopped } else { State::Finished })
    }

    fn is_new_best(&mut self, evaluation: &Summary) -> bool {
        let (settings, merit) = (&self.config.common.eval, evaluation.merit());
        let stops_early = settings.patience > 0;
        let improved = (self.progress.best).is_none_or(|best| {
            if stops_early { merit.0 > best.0 + settings.threshold } else { merit >= best }
        });
        if improved {
            (self.progress.best, self.progress.waited) = (Some(merit), None);
        } else if stops_early {
            *self.progress.waited.get_or_insert(0) += 1;
        }
        improved
    }

    /// Evaluates the best checkpoint on the algorithm's splits, if it has any.
    fn conclude(&mut self, control: &Control) -> Result<()> {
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

    /// Updates, evaluates if it is time, and logs.
    fn advance(&mut self, step: u64) -> Result<Option<Summary>> {
        let Update { env_steps, loss, metrics } = self.trainer.update(step, &mut self.stopwatch)?;
        self.stopwatch.lap(Phase::Learning);
        ensure!((loss as f32).is_finite(), "the loss is not finite ({loss}); try a lower learning rate");
        let evaluations_by = |step: u64| {
            u128::from(step) * u128::from(self.config.common.eval.times) / u128::from(self.status.total_steps)
        };
        let is_due = match self.config.common.eval.every {
            0 => evaluations_by(step) > evaluations_by(step - 1),
            every => step.is_multiple_of(every) || step == self.status.total_steps,
        };
        let is_due = is_due || step == 1 || self.status.part != self.trainer.part(step + 1);
        let (evaluation, measured) = is_due.then(|| self.evaluate(step)).transpose()?.unzip();
        self.stopwatch.lap(Phase::Evaluation);

        let first = [
            ("step", step as f64),
            ("time", self.stopwatch.total()),
            ("env_steps", env_steps as f64),
            ("loss", loss),
        ];
        let mut line =
            Line(first.into_iter().chain(metrics).map(|(name, value)| (name.into(), value)).collect());
        for (prefix, summary) in evaluation
            .as_ref()
            .zip(self.baseline.as_ref())
            .into_iter()
            .flat_map(|(ours, random)| [("eval", ours), ("random", random)])
        {
            let means = [
                ("success", summary.success()),
                ("mean_return", summary.mean_return()),
                ("mean_length", summary.mean_length()),
            ];
            line.0.extend(
                means
                    .into_iter()
                    .chain(summary.scores())
                    .map(|(name, value)| (format!("{prefix}/{name}").into(), value)),
            );
        }
        line.0.extend(measured.into_iter().flatten().map(|(name, value)| (name.into(), value)));
        self.log.append(step, &line)?;
        (self.progress.step, self.progress.env_steps) = (step, env_steps);
        Ok(evaluation)
    }

    /// With the summary come further figures to log.
    fn evaluate(&mut self, step: u64) -> Result<(Summary, Vec<(String, f64)>)> {
        let (env, episodes) = (self.config.setup.env.as_ref(), self.config.common.eval.episodes);
        let seeds = self.trainer.validation_seeds(FIRST_VALIDATION_SEED, episodes)?;
        let episodes = seeds.len() as u64;
        if self.baseline.is_none() {
            self.baseline = Some(Summary::of(env, &mut RandomPolicy, seeds.clone())?);
        }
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
        let (policy, mut examples) = (self.trainer.policy()?, Vec::new());
        if policy.insights(&Episode::start(self.config.setup.env.clone(), FIRST_VALIDATION_SEED)?)?.is_empty()
        {
            return Ok(());
        }
        for Split { name, parts } in (self.config.algorithm.splits)(&self.config, FIRST_VALIDATION_SEED, 1)? {
            let episode = Episode::start(parts[0].0.env.clone(), parts[0].1[0])?;
            examples.extend(Example::of(name, policy.as_ref(), &episode)?);
        }
        Views::new(step, examples).write(&self.folder)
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

    /// The best goes first: if we are killed between the two, the resumed run writes it again.
    fn save(&mut self, checkpoints: &[Which]) -> Result<()> {
        self.log.sync()?;
        let checkpoint = self.trainer.save()?;
        checkpoints
            .iter()
            .try_for_each(|which| checkpoint.write(&self.folder.checkpoint(*which), self.progress))
    }
}

/// The error with which a stage gives way when training is told to stop.
#[derive(Debug)]
struct Stopped;

impl std::fmt::Display for Stopped {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("training was stopped")
    }
}

fn announce(status: &mut Status, control: &Control, stage: String) -> Result<()> {
    status.stage = Some(stage);
    control.report(status);
    if control.wait_while_paused() { Ok(()) } else { Err(anyhow::Error::msg(Stopped)) }
}

fn was_stopped(result: Result<()>) -> Result<bool> {
    result.map(|()| false).or_else(|error| if error.is::<Stopped>() { Ok(true) } else { Err(error) })
}

fn build_trainer(config: &Config) -> Result<Box<dyn Trainer>> {
    nn::set_threads(config.threads())?;
    (config.algorithm.trainer)(config, config.setup.env.as_ref())
}

/// Clears what a killed trainer was writing aside.
fn remove_half_written(folder: &Path) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(ASIDE_PREFIX) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}
