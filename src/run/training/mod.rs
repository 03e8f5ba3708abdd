//! The one training loop: update, log, evaluate, save.

mod evaluation;
mod saving;
mod start;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

pub(crate) use self::evaluation::FIRST_VALIDATION_SEED;
use self::evaluation::Validation;
use self::saving::Saving;
pub(crate) use self::start::NEW_SCHEDULE;
pub(super) use self::start::{build_trainer, restore};
use super::checkpoint::Progress;
use super::control::{Control, Pause};
use super::follower::{PAUSE_ROUND, check_alike};
use super::journal::Journal;
use super::metrics::Log;
use super::origin::Origin;
use super::status::Status;
use super::{Config, Folder, Phase, Stopwatch, Summary, Trainer, Update, Which, ledger};
use crate::claim::Claim;
use crate::logs::Line;
use crate::signals::{self, Stopped};

/// A run that is ready to take its next step.
pub(crate) struct Training {
    pub(super) folder: Folder,
    pub(super) claim: Arc<Claim>,
    pub(super) journal: Arc<Journal>,
    pub(super) status: Status,
    /// The run had finished before, and this trainer has not got past preparing.
    pub(super) stays_finished: bool,
    config: Config,
    origin: Origin,
    trainer: Box<dyn Trainer>,
    progress: Progress,
    log: Log,
    stopwatch: Stopwatch,
    saving: Saving,
    validation: Option<Validation>,
}

impl Training {
    /// The step that training goes on from.
    pub fn step(&self) -> u64 {
        self.progress.step
    }

    pub(super) fn threads(&self) -> usize {
        self.config.threads()
    }

    /// Trains to the end, or fails with [`Stopped`] when it is told to stop.
    pub(super) fn run(&mut self, control: &Arc<Control>) -> Result<()> {
        let peers = self.config.peers.clone();
        // The other ranks make the same calls, in `follow`.
        peers.any(self.progress.step > 0)?;
        self.prepare(control)?;
        self.stays_finished = false;
        check_alike(&peers, self.trainer.as_ref())?;
        let trained = self.train(control);
        if trained.as_ref().is_err_and(|error| !error.is::<Stopped>()) {
            return trained;
        }
        check_alike(&peers, self.trainer.as_ref())?;
        trained?;
        self.conclude(control)
    }

    fn prepare(&mut self, control: &Control) -> Result<()> {
        self.trainer.prepare(&mut |stage| {
            control.report_stage(stage);
            control.proceed()
        })?;
        self.origin.note_data(&self.trainer.data(), &self.folder, self.progress.step > 0)?;
        self.origin.write(&self.folder, &self.claim)?;
        self.status.total_steps = self.trainer.total_updates();
        control.report(&self.status);
        Ok(())
    }

    /// Unless it fails with another error than [`Stopped`], the other ranks have been told that it has ended.
    fn train(&mut self, control: &Arc<Control>) -> Result<()> {
        let peers = self.config.peers.clone();
        while self.progress.step < self.status.total_steps {
            let patience = self.config.common.eval.patience;
            if let Some(waited) = self.progress.waited.filter(|waited| *waited >= patience) {
                self.status.reason = Some(format!("ended early, after {waited} evaluations without a gain"));
                self.status.total_steps = self.progress.step;
                break;
            }
            let permission = control.check_stop();
            let is_stopping = peers.any(permission.is_err())?;
            let is_paused = !is_stopping && peers.any(control.pause() != Pause::None)?;
            self.stopwatch.skip();
            if (is_stopping || is_paused) && self.saving.saved_step < self.progress.step {
                self.save(&[Which::Latest])?;
            }
            if is_stopping {
                return permission.and(Err(Stopped("a signal to another rank".into()).into()));
            }
            if is_paused {
                control.idle(PAUSE_ROUND);
                continue;
            }

            let step = self.progress.step + 1;
            self.status.part = self.trainer.part(step);
            let evaluation = match self.advance(step, control) {
                Err(error) if error.is::<Stopped>() => return peers.any(true).and(Err(error)),
                advanced => advanced.with_context(|| match self.saving.saved_step {
                    0 => format!("update {step} failed"),
                    kept => format!("update {step} failed, and the checkpoint of update {kept} is kept"),
                })?,
            };

            if evaluation.is_some() || self.saving.is_due(self.stopwatch.total(), self.evaluates_at(step + 1))
            {
                let improved = evaluation.as_ref().is_some_and(|summary| self.is_new_best(summary));
                if let Some(summary) = &evaluation {
                    self.log_evaluation(summary, improved);
                }
                self.save(if improved { &[Which::Best, Which::Latest] } else { &[Which::Latest] })?;
            }
            self.stopwatch.lap(Phase::Saving);
            self.status.step = step;
            self.status.phases.clone_from(&self.stopwatch.seconds);
            control.report(&self.status);
        }
        peers.any(true).map(drop)
    }

    fn log_evaluation(&self, summary: &Summary, is_best: bool) {
        self.journal.write(&format!(
            "Evaluated update {} of {}: success {:.3}, return {:.3}{}",
            self.progress.step,
            self.status.total_steps,
            summary.success(),
            summary.mean_return(),
            if is_best { ", the best so far" } else { "" }
        ));
    }

    fn evaluates_at(&self, step: u64) -> bool {
        let settings = &self.config.common.eval;
        let total = self.status.total_steps;
        let evaluations_by = |step: u64| u128::from(step) * u128::from(settings.times) / u128::from(total);
        let is_scheduled = match settings.every {
            0 => evaluations_by(step) > evaluations_by(step - 1),
            every => step.is_multiple_of(every) || step == total,
        };
        is_scheduled || step == 1 || self.trainer.part(step) != self.trainer.part(step + 1)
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
    fn advance(&mut self, step: u64, control: &Arc<Control>) -> Result<Option<Summary>> {
        let began = self.stopwatch.total();
        let Update { env_steps, loss, metrics } = self.trainer.update(step, &mut self.stopwatch)?;
        self.stopwatch.lap(Phase::Learning);
        let updated = self.stopwatch.total();
        self.saving.update_seconds = updated - began;
        ensure!((loss as f32).is_finite(), "the loss is not finite ({loss}); try a lower learning rate");

        let is_due = self.evaluates_at(step);
        let (evaluation, measured) = is_due.then(|| self.evaluate(step, control)).transpose()?.unzip();
        self.stopwatch.lap(Phase::Evaluation);
        if is_due {
            self.saving.evaluation_seconds = self.stopwatch.total() - updated;
        }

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
        self.claim.check()?;
        self.log.append(step, &line)?;
        (self.progress.step, self.progress.env_steps) = (step, env_steps);
        Ok(evaluation)
    }

    /// The best goes first: if we are killed between the two, the resumed run writes it again.
    fn save(&mut self, checkpoints: &[Which]) -> Result<()> {
        let _delay = signals::Delay::new();
        let began = self.stopwatch.total();
        self.log.sync()?;
        let checkpoint = self.trainer.save()?;
        ledger::note(&self.folder, &checkpoint, &self.claim)?;
        for which in checkpoints {
            checkpoint.write(&self.folder.checkpoint(*which), self.progress, &self.claim)?;
        }
        self.stopwatch.lap(Phase::Saving);
        self.saving.note_saved(self.progress.step, began, self.stopwatch.total());
        Ok(())
    }
}
