//! The one training loop: update, log, evaluate, save.

mod evaluation;

use std::fs::{File, TryLockError};

use anyhow::{Context, Result, anyhow, bail, ensure};

use self::evaluation::Validation;
use super::checkpoint::Progress;
use super::follower::check_alike;
use super::job::Control;
use super::metrics::{Line, Log};
use super::status::Status;
use super::{
    Algorithm, Checkpoint, Config, Folder, Phase, State, Stopwatch, Summary, Trainer, Update, Which,
};
use crate::error::usage;
use crate::files::remove_half_written;
use crate::nn;

/// A run that is ready to take its next step.
pub(crate) struct Training {
    pub(super) folder: Folder,
    pub(super) status: Status,
    config: Config,
    trainer: Box<dyn Trainer>,
    progress: Progress,
    log: Log,
    stopwatch: Stopwatch,
    validation: Option<Validation>,
    pub(super) claim: Option<File>,
}

impl Training {
    /// Starts a run in a folder that holds none.
    pub fn begin(config: Config, folder: Folder) -> Result<Self> {
        let shown = folder.path().display();
        ensure!(
            !folder.is_run(),
            "{shown} already holds a run; add --resume to go on with it, or choose another --out"
        );
        let trainer = build_trainer(&config)?;
        folder.create(&config).map_err(|error| {
            if folder.is_run() { anyhow!("another process is still training {shown}") } else { error }
        })?;
        let claim = claim(&folder)?;
        Ok(Self { claim, ..Self::take_up(config, folder, trainer, Progress::default(), Status::default())? })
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
        let (claim, mut trainer) = (claim(&folder)?, build_trainer(&config)?);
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
        Ok(Self { claim, ..Self::take_up(config, folder, trainer, progress, earlier)? })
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
        let _ = std::fs::remove_file(folder.queued());
        Ok(Self { folder, status, config, trainer, progress, log, stopwatch, validation: None, claim: None })
    }

    /// The step that training goes on from.
    pub fn step(&self) -> u64 {
        self.progress.step
    }

    /// Trains to the end, or until it is told to stop.
    pub(super) fn run(&mut self, control: &Control) -> Result<State> {
        let peers = self.config.peers.clone();
        // The other ranks make the same calls, in `follow`.
        peers.any(self.progress.step > 0)?;
        let prepared = self.trainer.prepare(&mut |stage| announce(&mut self.status, control, stage));
        if was_stopped(prepared)? {
            return Ok(State::Stopped);
        }
        (self.status.stage, self.status.total_steps) = (None, self.trainer.total_updates());
        control.report(&self.status);
        check_alike(&peers, self.trainer.as_ref())?;
        let mut saved = (self.progress.step, self.stopwatch.total());
        while self.progress.step < self.status.total_steps {
            if let Some(waited) =
                self.progress.waited.filter(|waited| *waited >= self.config.common.eval.patience)
            {
                self.status.reason = Some(format!("ended early, after {waited} evaluations without a gain"));
                self.status.total_steps = self.progress.step;
                break;
            }
            let goes_on = !peers.any(!control.wait_while_paused())?;
            self.stopwatch.skip();
            if !goes_on {
                if saved.0 < self.progress.step {
                    self.save(&[Which::Latest])?;
                }
                return check_alike(&peers, self.trainer.as_ref()).map(|()| State::Stopped);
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
        peers.any(true)?;
        check_alike(&peers, self.trainer.as_ref())?;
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
            .zip(self.validation.as_ref())
            .into_iter()
            .flat_map(|(ours, validation)| [("eval", ours), ("random", &validation.random)])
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

/// Keeps out a second trainer that starts in the same instant. Where files cannot be locked, the status does that.
fn claim(folder: &Folder) -> Result<Option<File>> {
    let Ok(file) = File::open(folder.config()) else { return Ok(None) };
    ensure!(
        !matches!(file.try_lock(), Err(TryLockError::WouldBlock)),
        "another process is still training {}",
        folder.path().display()
    );
    Ok(Some(file))
}

pub(super) fn build_trainer(config: &Config) -> Result<Box<dyn Trainer>> {
    if config.peers.count() > 1 && !config.algorithm.is_distributed {
        return Err(usage!(
            "`{}` trains on one rank only; `ppo` and `muesli` use several",
            config.algorithm.name
        ));
    }
    nn::set_threads(config.threads())?;
    (config.algorithm.trainer)(config, config.setup.env.as_ref())
}
