//! Evaluating on kinds of episode that training has or has not seen.

use anyhow::Result;
use serde_json::{Value, json};

use super::{Detail, RandomPolicy, SavedRun, Summary};
use crate::worlds::Setup;

/// Episodes of one kind, as environments with their seeds.
pub(crate) struct Split {
    pub name: &'static str,
    pub parts: Vec<(Setup, Vec<u64>)>,
}

#[derive(Clone)]
pub(crate) struct SplitResult {
    pub name: &'static str,
    pub policy: Summary,
    random: Summary,
}

impl Split {
    pub fn play(&self, run: &SavedRun) -> Result<SplitResult> {
        self.play_in(Detail::Scores, run)
    }

    pub(super) fn play_in(&self, detail: Detail, run: &SavedRun) -> Result<SplitResult> {
        let mut result =
            SplitResult { name: self.name, policy: Summary::default(), random: Summary::default() };
        for (setup, seeds) in &self.parts {
            let env = setup.env.as_ref();
            let players =
                [(run.policy(env)?, &mut result.policy), (Box::new(RandomPolicy), &mut result.random)];
            for (mut policy, summary) in players {
                summary.play(env, policy.as_mut(), seeds.iter().copied(), detail, |_, _| Ok(()))?;
            }
        }
        Ok(result)
    }
}

impl SplitResult {
    /// A heading and a row for each split, or nothing.
    pub fn table(results: &[Self]) -> Vec<String> {
        let heading = results.first().map(|first| format!("{:11}{} random", "split", first.policy.heading()));
        let rows = results.iter().map(|result| {
            format!("{:11}{} {:6.3}", result.name, result.policy.figures(), result.random.success())
        });
        heading.into_iter().chain(rows).collect()
    }

    pub fn to_json(results: &[Self]) -> Value {
        let with_baseline = |result: &Self| {
            let mut figures = result.policy.to_json();
            figures["random"] = result.random.to_json();
            (result.name, figures)
        };
        if results.is_empty() { json!({}) } else { results.iter().map(with_baseline).collect() }
    }
}
