//! Taking up a run's folder: for a new run, or to go on with the one that it holds.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::Training;
use super::saving::Saving;
use crate::claim::Claim;
use crate::error::usage;
use crate::files::remove_half_written;
use crate::progress::Progress as Shown;
use crate::run::checkpoint::Progress;
use crate::run::init::initialise;
use crate::run::journal::Journal;
use crate::run::metrics::Log;
use crate::run::origin::Origin;
use crate::run::reopen::{Continuation, check_continues};
use crate::run::status::Status;
use crate::run::{
    Algorithm, Checkpoint, Config, Folder, Phase, State, Stopwatch, Trainer, Which, budget, ledger,
};
use crate::text::one_line;
use crate::{console, nn};

/// What the user is told when a budget changes.
pub(crate) const NEW_SCHEDULE: &str =
    "The learning rate and the evaluations go on as in a run of that length, and stages keep their starts.";

/// What a run goes on from.
#[derive(Default)]
struct Earlier {
    progress: Progress,
    status: Status,
}

impl Training {
    /// Starts a run in a folder that holds none.
    pub fn begin(config: Config, folder: Folder) -> Result<Self> {
        let shown = folder.path().display();
        ensure!(
            !folder.is_run(),
            "{shown} already holds a run; add --resume to go on with it, or choose another --out"
        );
        let mut trainer = build_trainer(&config)?;
        let ancestor = initialise(trainer.as_mut(), &config)?;
        // Another trainer may have come in the meantime.
        ensure!(!folder.is_run(), "another process is still training {shown}");
        let (claim, mut origin) = folder.create_claimed(&config)?;
        origin.init = ancestor;
        Self::take_up(config, folder, claim, origin, trainer, Earlier::default())
    }

    /// Fails if the algorithm cannot use a config. It is quick, because no weights are drawn.
    pub fn check(config: &Config) -> Result<()> {
        if config.peers.count() > 1 && !config.algorithm.is_distributed {
            return Err(usage!(
                "`{}` trains on one rank only; `ppo` and `muesli` use several",
                config.algorithm.name
            ));
        }
        let eval = &config.common.eval;
        if eval.patience == 0 {
            config.warn_if_changed(&["eval.threshold"], "without `eval.patience`");
        }
        nn::with_blank_weights(|| (config.algorithm.trainer)(config, config.setup.env.as_ref())).map(drop)
    }

    /// Goes on from a run's latest checkpoint, or from the start if it has none.
    pub fn resume(config: Config, folder: Folder, algorithms: &'static [Algorithm]) -> Result<Self> {
        let claim = folder.claim()?;
        let mut status = Status::read_if_free(&folder)?;
        let Continuation { config, mut origin, change, outgrown } =
            check_continues(config, &folder, algorithms)?;
        if let Some((asked, has)) = outgrown.zip(config.budget()) {
            console::warn(format!(
                "{} has been trained for longer than {}, and keeps its `{} = {}`",
                folder.shown(),
                asked.value,
                has.key,
                has.value
            ));
        }
        let mut trainer = build_trainer(&config)?;
        let mut progress = restore(trainer.as_mut(), &folder, &status)?;
        if progress.step == 0 {
            origin.init = initialise(trainer.as_mut(), &config)?;
        }
        if let Some(mut change) = change {
            change.place_at(progress.step, trainer.as_ref(), &folder)?;
            let total = trainer.total_updates();
            budget::commit(change.clone(), total, status.clone(), &mut origin, &folder, &claim)?;
            status = Status { state: State::Stopped, total_steps: total, ..status };
            if !folder.log_is_stderr() {
                console::note(&format!("{change}, which makes {total} updates in all. {NEW_SCHEDULE}"));
            }
        }
        // A run that ended early gets its patience back with more time.
        let is_extended_here = origin
            .budget_changes
            .last()
            .is_some_and(|last| last.update == progress.step && last.to > last.from);
        if is_extended_here && progress.waited >= Some(config.common.eval.patience) {
            progress.waited = None;
        }
        Self::take_up(config, folder, claim, origin, trainer, Earlier { progress, status })
    }

    fn take_up(
        config: Config,
        folder: Folder,
        claim: Claim,
        origin: Origin,
        trainer: Box<dyn Trainer>,
        Earlier { progress, status: earlier }: Earlier,
    ) -> Result<Self> {
        claim.check()?;
        for path in [folder.path(), &folder.checkpoints(), &folder.recordings(), &folder.tensorboard()] {
            std::fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
            remove_half_written(path);
        }
        ledger::begin(&folder, &claim)?;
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
        status.clone().write(&folder, &claim)?;
        folder.leave_queues();
        let journal = Arc::new(Journal::open(&folder));
        let saving = Saving::new(progress.step, stopwatch.total(), config.common.checkpoint_seconds);
        let claim = Arc::new(claim);
        let training = Self {
            folder,
            claim,
            journal,
            status,
            config,
            stays_finished: earlier.state == State::Finished,
            origin,
            trainer,
            progress,
            log,
            stopwatch,
            saving,
            validation: None,
        };
        let Status { pid, host, .. } = &training.status;
        training.journal.write(&format!("Process {pid} on {host}: {}", training.headline()));
        Ok(training)
    }

    /// What is about to be trained, where, and from what.
    pub fn headline(&self) -> String {
        let what = format!("{} on {}", self.config.algorithm.name, self.config.setup.entry.id());
        let from = match (self.step(), &self.origin.init) {
            (0, None) => String::new(),
            (0, Some(init)) => {
                format!(" from the weights of {} at its update {}", one_line(&init.run), init.update)
            }
            (step, _) => format!(" from update {step}"),
        };
        let among = match self.config.peers.count() {
            1 => String::new(),
            ranks => format!(", on {ranks} ranks"),
        };
        format!("Training {what} in {}{from}{among}", self.folder.shown())
    }
}

/// Loads a run's latest checkpoint, if it has one.
pub(in crate::run) fn restore(
    trainer: &mut dyn Trainer,
    folder: &Folder,
    status: &Status,
) -> Result<Progress> {
    let shown = folder.path().display();
    let path = folder.checkpoint(Which::Latest);
    if !path.exists() {
        ensure!(status.step <= 1, "cannot resume {shown}: {} is missing", path.display());
        return Ok(Progress::default());
    }
    let (checkpoint, progress) = Checkpoint::read(&path)?;
    ensure!(
        checkpoint.state["pruned"] != true,
        "cannot resume {shown}: its checkpoint is pruned to the weights; `--init` starts a new run from them"
    );
    ledger::warn_if_foreign(folder, &checkpoint, &path)?;
    let _shown = Shown::waiting("Loading the checkpoint");
    trainer.load(&checkpoint).with_context(|| format!("{} does not fit the config", path.display()))?;
    Ok(progress)
}

pub(in crate::run) fn build_trainer(config: &Config) -> Result<Box<dyn Trainer>> {
    let _shown = Shown::waiting("Building the model");
    Training::check(config)?;
    let threads = config.threads();
    if threads < config.common.threads {
        console::warn(format!(
            "{threads} of the {} threads are used, one for each CPU of this job",
            config.common.threads
        ));
    }
    nn::set_threads(threads)?;
    (config.algorithm.trainer)(config, config.setup.env.as_ref())
}
