//! Taking up a run's folder: for a new run, or to go on with the one that it holds.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::Training;
use super::saving::Saving;
use crate::claim::Claim;
use crate::error::usage;
use crate::files::remove_half_written;
use crate::progress::Progress as Shown;
use crate::run::checkpoint::Progress;
use crate::run::metrics::Log;
use crate::run::origin::Origin;
use crate::run::reopen::{Continuation, check_continues};
use crate::run::status::Status;
use crate::run::{Algorithm, Checkpoint, Config, Folder, Phase, State, Stopwatch, Trainer, Which, ledger};
use crate::{console, nn};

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
        let trainer = build_trainer(&config)?;
        // Another trainer may have come in the meantime.
        ensure!(!folder.is_run(), "another process is still training {shown}");
        let (claim, origin) = folder.create_claimed(&config)?;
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
        let shown = folder.path().display();
        let claim = folder.claim()?;
        let status = Status::read_if_free(&folder)?;
        let Continuation { config, origin } = check_continues(config, &folder, algorithms)?;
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
            ledger::warn_if_foreign(&folder, &checkpoint, &path)?;
            let _shown = Shown::waiting("Loading the checkpoint");
            trainer
                .load(&checkpoint)
                .with_context(|| format!("{} does not fit the config", path.display()))?;
        } else if status.step > 1 {
            bail!("cannot resume {shown}: {} is missing", path.display());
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
        for note in [folder.queued(), folder.failed_start()] {
            let _ = std::fs::remove_file(note);
        }
        let saving = Saving::new(progress.step, stopwatch.total(), config.common.checkpoint_seconds);
        let claim = Arc::new(claim);
        Ok(Self {
            folder,
            claim,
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
        })
    }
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
