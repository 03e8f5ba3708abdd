//! All that is measured of a checkpoint on fresh episodes, for one run or for many side by side.

use anyhow::{Result, bail};
use serde_json::Value;

use super::{
    Algorithm, ByTrial, Detail, Played, RandomPolicy, SavedRun, Setting, Source, SplitResult, Summary, Which,
    observing_play, seeds,
};
use crate::progress::Progress;
use crate::{nn, threads};

pub(crate) struct Evaluation {
    pub policy: Summary,
    pub random: Summary,
    pub splits: Vec<SplitResult>,
    pub trials: Option<ByTrial>,
    environment: String,
    first_seed: u64,
    which: Which,
    step: u64,
    is_greedy: bool,
}

impl Evaluation {
    /// `each` gets the policy's episodes, as in [`Summary::play`].
    pub fn of(
        run: &SavedRun,
        first_seed: u64,
        episodes: u64,
        detail: Detail,
        each: impl FnMut(&Played, bool) -> Result<()>,
    ) -> Result<Self> {
        let env = run.config.setup.env.as_ref();
        let levels = seeds(first_seed, episodes);
        let mut policy = Summary::default();
        with_progress("Playing the policy", episodes, || {
            policy.play(env, run.policy(env)?.as_mut(), levels.clone(), detail, each)
        })?;
        let mut random = Summary::default();
        with_progress("Playing at random", episodes, || {
            random.play(env, &mut RandomPolicy, levels.clone(), detail, |_, _| Ok(()))
        })?;
        let mut splits = Vec::new();
        for split in with_progress("Finding the splits' levels", 0, || run.splits(first_seed, episodes))? {
            // The policy and the random baseline each play every seed.
            let played = split.parts.iter().map(|(_, seeds)| 2 * seeds.len() as u64).sum();
            splits.push(with_progress(&format!("Playing the split {}", split.name), played, || {
                split.play_in(detail, run)
            })?);
        }
        let trials = with_progress("Playing with the memory cleared", episodes, || {
            ByTrial::measure(env, &policy, || run.policy(env), levels)
        })?;
        let environment = run.config.setup.entry.id().into();
        Ok(Self {
            policy,
            random,
            splits,
            trials,
            environment,
            first_seed,
            which: run.which,
            step: run.step,
            is_greedy: run.is_greedy(),
        })
    }

    pub fn to_json(&self) -> Value {
        let mut results = self.policy.to_json();
        self.trials.iter().for_each(|trials| trials.add_to(&mut results));
        results["random"] = self.random.to_json();
        results["splits"] = SplitResult::to_json(&self.splits);
        results["environment"] = self.environment.as_str().into();
        results["seed"] = self.first_seed.into();
        results["checkpoint"] = self.which.name().into();
        results["greedy"] = self.is_greedy.into();
        results["step"] = self.step.into();
        results
    }
}

/// Shows the progress of work that plays so many episodes.
pub(crate) fn with_progress<T>(what: &str, episodes: u64, work: impl FnOnce() -> T) -> T {
    let progress = Progress::new(what, episodes, "episodes");
    observing_play(move |ended| progress.advance(ended), work)
}

/// How to evaluate each of many runs.
pub(crate) struct EvalPlan<'a> {
    pub which: Which,
    pub settings: &'a [Setting],
    pub first_seed: u64,
    pub episodes: u64,
    pub detail: Detail,
    pub threads: usize,
    pub algorithms: &'static [Algorithm],
}

impl EvalPlan<'_> {
    /// An outcome for each run, in their order. It fails as a whole only if it is told to stop.
    pub fn evaluate(&self, sources: &[&Source]) -> Result<Vec<Result<Evaluation>>> {
        // Whole runs use the cores best. Those that are left over share single operations.
        let workers = self.threads.min(sources.len()).max(1);
        nn::set_threads(self.threads + 1 - workers)?;
        let progress = Progress::new("Evaluating", sources.len() as u64, "runs");
        threads::map(sources, workers, |source| {
            let outcome = self.evaluate_one(source);
            progress.advance(1)?;
            Ok(outcome)
        })
    }

    pub fn open(&self, source: &Source) -> Result<SavedRun> {
        let Source::Run(folder) = source else {
            bail!("{} is another program's log, which has no checkpoint", source.path().display());
        };
        SavedRun::open(folder.clone(), self.which, self.settings, self.algorithms)
    }

    fn evaluate_one(&self, source: &Source) -> Result<Evaluation> {
        Evaluation::of(&self.open(source)?, self.first_seed, self.episodes, self.detail, |_, _| Ok(()))
    }
}
