//! Which group is better: the ranks, each group against a baseline, and the best against the next.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde::Serialize;

use super::Question;
use super::improvement::{Improvement, Pair, p_value, probability};
use super::points::Point;
use super::ranking::Best;
use super::runs::Run;
use super::speed::{Speed, Yardstick};
use super::statistics::stratified_iqm;
use crate::console;
use crate::logs::Axis;
use crate::progress::Progress;

/// A group with this word in its name is the baseline, unless the user names another.
const BASELINE_WORD: &str = "baseline";
const SIGNIFICANCE: f64 = 0.05;
/// Scores that differ by a smaller share are equal, since metrics are logged as `f32`.
const TIE: f64 = 1e-7;

/// What runs must share to be compared: the values of `--by` and of `--pool`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Task<'a> {
    by: &'a str,
    pool: &'a str,
}

/// What is ranked: a group or, where `--by` leaves a single group, one of its points.
pub(super) struct Contender<'a> {
    pub label: String,
    /// Its final scores, under the value of `--by` at which they meet the others'.
    points: BTreeMap<&'a str, &'a Point<'a>>,
    /// Also those that have dropped out before the end of its curve.
    pub runs: Vec<(Task<'a>, &'a Run)>,
}

impl<'a> Contender<'a> {
    /// Of the points at one value of `--by`, which make a learning curve, the last has the scores.
    pub fn new(label: String, points: &[(&'a str, &'a Point<'a>)]) -> Self {
        let mut seen = BTreeSet::new();
        let mut runs = Vec::new();
        for (by, point) in points {
            for (pool, scored) in &point.strata {
                let unseen = scored.iter().filter(|(run, _)| seen.insert(std::ptr::from_ref(*run)));
                runs.extend(unseen.map(|(run, _)| (Task { by, pool }, *run)));
            }
        }
        let mut last_points = BTreeMap::new();
        last_points.extend(points.iter().copied());
        Self { label, points: last_points, runs }
    }

    /// One for each run. With `--top` it is the mean of the run's.
    fn scores(&self) -> BTreeMap<Task<'a>, Vec<f64>> {
        let mean = |(_, scores): &(&Run, Vec<f64>)| scores.iter().sum::<f64>() / scores.len() as f64;
        let mut all = BTreeMap::new();
        for (by, point) in &self.points {
            for (pool, scored) in &point.strata {
                all.insert(Task { by, pool }, scored.iter().map(mean).collect());
            }
        }
        all
    }

    /// Whether most of its runs end as NaN or infinite. Their last finite values then say nothing good.
    fn has_diverged(&self, metric: &str) -> bool {
        2 * self.runs.iter().filter(|(_, run)| run.diverged.contains(metric)).count() > self.runs.len()
    }

    /// Its IQM. With `--by` it is the mean over the values that all contenders have, or failing those over its own.
    fn score(&self, all: &[Self]) -> f64 {
        let is_shared = |by: &&str| all.iter().all(|other| other.points.contains_key(by));
        let shares_any = self.points.keys().any(is_shared);
        let counted = self.points.iter().filter(|(by, _)| !shares_any || is_shared(by));
        let iqms = Vec::from_iter(counted.map(|(_, point)| stratified_iqm(&point.scores())));
        iqms.iter().sum::<f64>() / iqms.len() as f64
    }
}

/// Where a contender stands. These are fields of the report's rows.
#[derive(Clone, Default, Serialize)]
pub(super) struct Standing {
    /// From 1. Those that nothing tells apart share a rank.
    pub rank: usize,
    pub baseline: Option<String>,
    pub probability_of_improvement: Option<f64>,
    pub probability_low: Option<f64>,
    pub probability_high: Option<f64>,
    pub auc: Option<f64>,
    pub threshold: Option<f64>,
    pub steps_to_threshold: Option<f64>,
    /// How many runs reach the threshold, and how many never do.
    pub reached: Option<usize>,
    pub not_reached: Option<usize>,
}

pub(super) struct Entry {
    /// Which of the contenders it is.
    pub contender: usize,
    pub label: String,
    pub standing: Standing,
}

/// How the speed of learning was measured.
pub(super) struct Measure {
    pub metric: String,
    pub axis: Axis,
    /// `None` where tasks have ranges of their own.
    pub range: Option<[f64; 2]>,
    pub is_threshold_chosen: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Decider {
    Divergence,
    Score,
    Auc,
    StepsToThreshold,
    Nothing,
}

/// The best against the next.
#[derive(Serialize)]
pub(super) struct Verdict {
    pub best: String,
    pub next: String,
    pub decided_by: Decider,
    /// `None` if they have no task in common.
    pub p_value: Option<f64>,
    pub separated: bool,
    /// The runs of whichever has fewer.
    #[serde(skip)]
    pub runs: usize,
}

/// The comparison for one metric.
#[derive(Serialize)]
pub(super) struct Standings {
    pub metric: String,
    #[serde(rename = "better")]
    pub best: Best,
    #[serde(flatten)]
    pub verdict: Option<Verdict>,
    /// The groups that rank last because most of their runs end as NaN or infinite.
    pub diverged: Vec<String>,
    /// The best first.
    #[serde(skip)]
    pub entries: Vec<Entry>,
    #[serde(skip)]
    pub measure: Option<Measure>,
    #[serde(skip)]
    pub is_baseline_chosen: bool,
    /// Whether any two have the same final score.
    #[serde(skip)]
    pub has_tie: bool,
}

/// What a contender is ranked by, in that order.
struct Merits<'a> {
    has_diverged: bool,
    score: f64,
    speed: Speed<'a>,
}

impl Merits<'_> {
    /// `Less` if this one is better, with what decides.
    fn compare(&self, other: &Self, best: Best) -> (Ordering, Decider) {
        let area = |merits: &Self| merits.speed.area.map_or(f64::NEG_INFINITY, |area| best.merit(area));
        let arrival = |merits: &Self| merits.speed.to_threshold.unwrap_or(f64::INFINITY);
        [
            (self.has_diverged.cmp(&other.has_diverged), Decider::Divergence),
            (best.order(self.score, other.score), Decider::Score),
            (area(other).total_cmp(&area(self)), Decider::Auc),
            (arrival(self).total_cmp(&arrival(other)), Decider::StepsToThreshold),
        ]
        .into_iter()
        .find(|(order, _)| order.is_ne())
        .unwrap_or((Ordering::Equal, Decider::Nothing))
    }
}

/// Makes numbers equal that differ only by rounding.
fn level<'a>(numbers: impl Iterator<Item = &'a mut f64>) {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_by(|one, other| one.total_cmp(other));
    for at in 1..numbers.len() {
        if *numbers[at] - *numbers[at - 1] <= TIE * numbers[at].abs() {
            *numbers[at] = *numbers[at - 1];
        }
    }
}

/// The tasks that both have.
fn pairs<'a>(
    own: &BTreeMap<Task<'a>, Vec<f64>>,
    other: &BTreeMap<Task<'a>, Vec<f64>>,
    best: Best,
) -> Vec<Pair> {
    let merits = |scores: &[f64]| scores.iter().map(|score| best.merit(*score)).collect();
    let pair = |(task, scores): (&Task<'a>, &Vec<f64>)| {
        Some(Pair { own: merits(scores), other: merits(other.get(task)?) })
    };
    own.iter().filter_map(pair).collect()
}

fn is_named_as_baseline(contender: &Contender<'_>) -> bool {
    let label = contender.label.to_lowercase();
    let names = label.split([',', '/']).filter(|part| !part.contains('='));
    names.flat_map(|name| name.split(['-', '_'])).any(|word| word == BASELINE_WORD)
}

impl Standings {
    /// `baseline` is the label of the one that the user has chosen.
    pub fn of(
        metric: &str,
        contenders: &[Contender<'_>],
        baseline: Option<&str>,
        question: &Question,
    ) -> Result<Self> {
        let best = question.best_of(metric);
        let yardstick = Yardstick::new(metric, best, contenders, question);
        if question.threshold.is_some() && yardstick.is_none() {
            console::warn(format!("--threshold does nothing for {metric}, which has no curve"));
        }
        let mut merits = Vec::from_iter(contenders.iter().map(|contender| Merits {
            has_diverged: contender.has_diverged(metric),
            score: contender.score(contenders),
            speed: yardstick.as_ref().map(|yardstick| yardstick.measure(contender)).unwrap_or_default(),
        }));
        level(merits.iter_mut().map(|merits| &mut merits.score));
        level(merits.iter_mut().filter_map(|merits| merits.speed.area.as_mut()));
        let mut order = Vec::from_iter(0..contenders.len());
        order.sort_by(|one, other| merits[*one].compare(&merits[*other], best).0);

        let mut ranked = order.iter().map(|at| &contenders[*at]);
        let reference = match baseline {
            Some(label) => ranked.find(|contender| contender.label == label),
            None if contenders.len() < 2 => None,
            None => ranked.clone().find(|contender| is_named_as_baseline(contender)).or(ranked.next()),
        };
        if let Some(label) = baseline
            && reference.is_none()
        {
            console::warn(format!("the baseline {label} has no {metric}, so nothing is compared with it"));
        }

        let progress = Progress::new("Comparing", contenders.len() as u64, "groups");
        let threshold = yardstick.as_ref().and_then(|yardstick| yardstick.threshold);
        let mut entries = Vec::new();
        for &at in &order {
            let contender = &contenders[at];
            let shared = match reference {
                Some(other) if other.label != contender.label => {
                    pairs(&contender.scores(), &other.scores(), best)
                }
                _ => Vec::new(),
            };
            let improvement = (!shared.is_empty())
                .then(|| Improvement::of(&shared, question.replicates, &progress))
                .transpose()?;
            let interval = improvement.and_then(|improvement| improvement.interval);
            let speed = &merits[at].speed;
            let standing = Standing {
                rank: 1 + merits.iter().filter(|other| other.compare(&merits[at], best).0.is_lt()).count(),
                baseline: reference.map(|other| other.label.clone()),
                probability_of_improvement: improvement.map(|improvement| improvement.probability),
                probability_low: interval.map(|[low, _]| low),
                probability_high: interval.map(|[_, high]| high),
                auc: speed.area,
                threshold,
                steps_to_threshold: speed.to_threshold,
                reached: threshold.map(|_| speed.reached),
                not_reached: threshold.map(|_| speed.runs - speed.reached),
            };
            entries.push(Entry { contender: at, label: contender.label.clone(), standing });
            progress.advance(1)?;
        }

        let verdict = match order[..] {
            [first, second, ..] => {
                Some(Verdict::of([first, second].map(|at| (&contenders[at], &merits[at])), best))
            }
            _ => None,
        };
        let measure = yardstick.map(|Yardstick { metric, axis, ranges, .. }| {
            let first = ranges.values().next().copied();
            let range = first.filter(|first| ranges.values().all(|range| range == first));
            Measure { metric, axis, range, is_threshold_chosen: question.threshold.is_some() }
        });
        let has_tie = order.windows(2).any(|pair| merits[pair[0]].score == merits[pair[1]].score);
        let diverged = order.iter().filter(|at| merits[**at].has_diverged);
        Ok(Self {
            diverged: diverged.map(|at| contenders[*at].label.clone()).collect(),
            metric: metric.into(),
            best,
            verdict,
            entries,
            measure,
            is_baseline_chosen: baseline.is_some(),
            has_tie,
        })
    }
}

impl Verdict {
    fn of<'a>(leaders: [(&Contender<'a>, &Merits<'a>); 2], best: Best) -> Self {
        let [(first, first_merits), (second, second_merits)] = leaders;
        let (_, decided_by) = first_merits.compare(second_merits, best);
        let shared = match decided_by {
            Decider::Score => pairs(&first.scores(), &second.scores(), best),
            Decider::Auc => pairs(&first_merits.speed.areas, &second_merits.speed.areas, best),
            Decider::Divergence | Decider::StepsToThreshold | Decider::Nothing => Vec::new(),
        };
        let p_value = (!shared.is_empty()).then(|| p_value(&shared));
        Self {
            best: first.label.clone(),
            next: second.label.clone(),
            decided_by,
            p_value,
            separated: p_value.is_some_and(|p| p < SIGNIFICANCE) && probability(&shared) > 0.5,
            runs: first.runs.len().min(second.runs.len()),
        }
    }
}
