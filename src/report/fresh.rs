//! Scoring each run's best checkpoint on episodes that it has never seen.

use anyhow::{Result, ensure};

use super::cautions::warn_of;
use super::reading::flatten;
use super::runs::Run;
use crate::run::{EvalPlan, Evaluation};

/// Gives the runs that could be evaluated, each with the evaluation's numbers as its results.
pub(crate) fn evaluate_afresh(runs: Vec<Run>, plan: &EvalPlan<'_>) -> Result<Vec<Run>> {
    let outcomes = plan.evaluate(&Vec::from_iter(runs.iter().map(|run| &run.source)))?;
    let mut evaluated = Vec::new();
    let mut faults = Vec::new();
    for (mut run, outcome) in runs.into_iter().zip(outcomes) {
        match outcome {
            Ok(evaluation) => {
                run.results = metrics(&evaluation);
                run.is_fresh = true;
                evaluated.push(run);
            }
            Err(error) => faults.push(format!("{error:#}")),
        }
    }
    ensure!(!evaluated.is_empty(), "no run can be evaluated: {}", faults.first().map_or("", String::as_str));
    warn_of(faults, |list| format!("runs that cannot be evaluated are left out: {list}"));
    Ok(evaluated)
}

/// Under the names that the log and `results.json` have for them.
fn metrics(evaluation: &Evaluation) -> Vec<(String, f64)> {
    let mut metrics =
        Vec::from_iter(evaluation.policy.scores().map(|(name, score)| (format!("eval/{name}"), score)));
    flatten("eval", &evaluation.policy.to_json(), &mut metrics);
    flatten("eval/random", &evaluation.random.to_json(), &mut metrics);
    flatten("splits", &evaluation.to_json()["splits"], &mut metrics);
    metrics.retain(|(_, value)| value.is_finite());
    metrics
}
