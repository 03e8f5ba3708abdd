//! The table of runs: which rows it has, in which order, and which is chosen.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::feed::RunId;
use super::groups::{self, natural_order};
use super::runs::Runs;
use super::{curves, filter};
use crate::logs::Axis;
use crate::report::{iqm, is_lower_better, key_heading};
use crate::run::Watched;
use crate::tui::keys::Motion;
use crate::tui::widgets::MAX_BRIGHT_CURVES;

/// More runs than this are folded by seed, unless the user says otherwise.
const FEW_RUNS: usize = 8;
/// With more columns of settings than this, only those that differ among the shown runs stay.
const FEW_COLUMNS: usize = 4;

/// A round number with more digits than this is written with an exponent.
const LONG_NUMBER: usize = 8;

/// A run, or the seeds of one experiment.
pub(super) struct Row {
    pub members: Vec<RunId>,
    /// How many it would have if none were hidden or filtered out.
    pub seeds: usize,
    /// What its name says beyond its settings.
    pub name: String,
    /// The interquartile mean of the members' last values of [`Table::metric`].
    pub score: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum SortKey {
    /// The best first, by [`Table::metric`].
    #[default]
    Score,
    Name,
    Seed,
    Setting(String),
    Progress,
}

#[derive(Default)]
pub(super) struct Table {
    pub rows: Vec<Row>,
    pub selected: usize,
    /// A run of the chosen row, which the choice follows. Until there is one, the first row is chosen.
    anchor: Option<RunId>,
    /// A run of each row that stays bright.
    pub pinned: Vec<RunId>,
    groups: Vec<Vec<RunId>>,
    /// The settings that differ among all runs, and those of them that have a column.
    pub keys: Vec<String>,
    pub columns: Vec<String>,
    /// Those that get room before the trend and the policy do.
    pub main_keys: Vec<String>,
    /// How many of the first columns are scrolled away.
    pub scrolled: usize,
    pub metric: Option<String>,
    pub sort: SortKey,
    pub is_reversed: bool,
    pub is_folded: bool,
    wants_folding: Option<bool>,
    pub filter: String,
    hidden: BTreeSet<RunId>,
    isolated: Option<BTreeSet<RunId>>,
}

/// A setting's value as the table shows it: `128,128` for `[128, 128]`.
pub(super) fn short_value(value: &str) -> String {
    match value.strip_prefix('[').and_then(|items| items.strip_suffix(']')) {
        Some(items) if !items.is_empty() => items.replace(", ", ","),
        _ => match value.parse::<f64>() {
            Ok(number) if value.len() > LONG_NUMBER && format!("{number:e}").len() < LONG_NUMBER => {
                format!("{number:e}")
            }
            _ => value.into(),
        },
    }
}

/// The interquartile mean of the runs' last values, as `report` scores a group.
pub(super) fn last_value(members: &[RunId], metric: &str, runs: &Runs) -> Option<f64> {
    let lasts: Vec<f64> = runs.coarse_series(members, metric).iter().map(|series| series.last).collect();
    (!lasts.is_empty()).then(|| iqm(&lasts))
}

impl Table {
    /// After runs have come, or their settings have changed.
    pub fn regroup(&mut self, runs: &Runs) {
        self.groups = groups::groups(runs);
        self.keys = groups::telling_keys(&self.groups, runs);
        self.main_keys.clone_from(&self.keys);
        if self.keys.len() >= FEW_COLUMNS {
            self.main_keys.retain(|key| groups::is_defining(key, &self.groups, runs));
        }
    }

    /// Makes the rows that are to be shown. [`Self::rank`] must follow.
    pub fn choose_rows(&mut self, runs: &Runs) {
        let is_kept =
            |id: &RunId| !self.hidden.contains(id) && self.isolated.iter().all(|only| only.contains(id));
        let kept = self.groups.iter().map(|group| Vec::from_iter(group.iter().copied().filter(is_kept)));
        let kept: Vec<Vec<RunId>> = kept.collect();
        let kept_runs: usize = kept.iter().map(Vec::len).sum();
        let kept_groups = kept.iter().filter(|members| !members.is_empty()).count();
        let is_crowded = kept_runs > FEW_RUNS && (2..kept_runs).contains(&kept_groups);
        self.is_folded = self.wants_folding.unwrap_or(is_crowded);

        self.rows.clear();
        for (members, group) in kept.iter().zip(&self.groups) {
            let seeds = if self.is_folded { group.len() } else { 1 };
            let row =
                |members: &[RunId]| Row { members: members.into(), seeds, name: String::new(), score: None };
            self.rows.extend(members.chunks(seeds).map(row));
        }
        filter::apply(&self.filter, &mut self.rows, runs, &self.keys);
    }

    /// Scores the rows by [`Self::metric`], and puts them in order.
    pub fn rank(&mut self, runs: &Runs) {
        for row in &mut self.rows {
            row.name = groups::own_words(&row.members, runs);
            row.score = self.metric.as_ref().and_then(|metric| last_value(&row.members, metric, runs));
        }
        self.sort_rows(runs);
        self.choose_columns(runs);
        let anchored = self.anchor.and_then(|anchor| self.row_of(anchor));
        self.selected = anchored.unwrap_or(0);
    }

    fn sort_rows(&mut self, runs: &Runs) {
        let metric = self.metric.as_deref().unwrap_or_default();
        let sign = if is_lower_better(metric) { 1.0 } else { -1.0 };
        // All are measured up to where most end, so that training one for longer gains it nothing here.
        let series = runs.coarse_series(&self.shown_runs(), metric);
        let mut ends = Vec::from_iter(series.iter().map(|series| curves::end_of(series, Axis::EnvSteps)));
        ends.sort_by(f64::total_cmp);
        let horizon = ends.get(ends.len() / 2).map_or(1.0, |end| end.max(1.0));
        let mut rows: Vec<(Row, f64)> = Vec::new();
        for row in self.rows.drain(..) {
            // Of rows that end alike, the one that got there sooner has the better mean.
            let means = runs
                .coarse_series(&row.members, metric)
                .into_iter()
                .map(|series| curves::mean_up_to(series, horizon));
            let means: Vec<f64> = means.collect();
            rows.push((row, if means.is_empty() { 0.0 } else { iqm(&means) }));
        }
        rows.sort_by(|(one, one_mean), (other, other_mean)| {
            let by_score = |one: f64, other: f64| {
                (sign * one)
                    .total_cmp(&(sign * other))
                    .then((sign * one_mean).total_cmp(&(sign * other_mean)))
            };
            let by_key = match &self.sort {
                SortKey::Score => present_first(one.score, other.score, by_score, self.is_reversed),
                key => {
                    let [one, other] = [one, other].map(|row| sort_text(key, row, runs));
                    present_first(one.as_deref(), other.as_deref(), natural_order, self.is_reversed)
                }
            };
            let by_setting = |key: &String| {
                let [one, other] =
                    [one, other].map(|row| runs[row.members[0]].settings.get(key).map(String::as_str));
                present_first(one, other, natural_order, false)
            };
            by_key.then_with(|| present_first(one.score, other.score, by_score, false)).then_with(|| {
                self.keys.iter().map(by_setting).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
            })
        });
        self.rows = rows.into_iter().map(|(row, _)| row).collect();
    }

    fn choose_columns(&mut self, runs: &Runs) {
        self.columns.clone_from(&self.keys);
        if self.keys.len() > FEW_COLUMNS && self.rows.len() > 1 {
            self.columns = groups::differing(&self.keys, self.rows.iter().map(|row| &runs[row.members[0]]));
        }
        self.scrolled = self.scrolled.min(self.columns.len().saturating_sub(1));
    }

    pub fn group_count(&self) -> usize {
        self.groups.len()
    }

    pub fn row_of(&self, id: RunId) -> Option<usize> {
        self.rows.iter().position(|row| row.members.contains(&id))
    }

    /// The runs of the chosen row.
    pub fn members(&self) -> &[RunId] {
        self.rows.get(self.selected).map_or(&[], |row| &row.members)
    }

    pub fn shown_runs(&self) -> Vec<RunId> {
        self.rows.iter().flat_map(|row| row.members.iter().copied()).collect()
    }

    /// The rows that are drawn bright: the chosen one, and then the pinned ones.
    pub fn bright_rows(&self) -> Vec<BrightRow> {
        let pinned = self
            .pinned
            .iter()
            .zip(1..)
            .filter_map(|(id, pen)| Some(BrightRow { row: self.row_of(*id)?, pen }));
        let mut bright: Vec<BrightRow> = pinned.collect();
        // A pinned row keeps its colour and digit while it is chosen.
        let place = bright.iter().position(|pinned| pinned.row == self.selected);
        let chosen = place.map_or(BrightRow { row: self.selected, pen: 0 }, |place| bright.remove(place));
        bright.insert(0, chosen);
        let mut seen = BTreeSet::new();
        bright.retain(|bright| bright.row < self.rows.len() && seen.insert(bright.row));
        bright
    }

    pub fn select(&mut self, motion: Motion, page: usize) {
        self.selected = motion.apply(self.selected, self.rows.len(), page);
        self.anchor = self.members().first().copied();
    }

    pub fn select_run(&mut self, id: RunId) {
        self.anchor = Some(id);
    }

    /// Keeps the chosen row chosen, wherever it moves.
    pub fn hold_selection(&mut self) {
        if self.anchor.is_none_or(|anchor| !self.members().contains(&anchor)) {
            self.anchor = self.members().first().copied();
        }
    }

    /// The first row is chosen again.
    pub fn release_selection(&mut self) {
        self.anchor = None;
    }

    pub fn toggle_folding(&mut self) {
        self.wants_folding = Some(!self.is_folded);
    }

    /// Says whether there was room for another.
    pub fn toggle_pin(&mut self) -> bool {
        let members = self.members().to_vec();
        if self.pinned.iter().any(|id| members.contains(id)) {
            self.pinned.retain(|id| !members.contains(id));
        } else if self.pinned.len() + 1 < MAX_BRIGHT_CURVES {
            self.pinned.extend(members.first());
        } else {
            return false;
        }
        true
    }

    pub fn hide(&mut self) {
        let members = self.members().to_vec();
        self.hidden.extend(members);
        let neighbour = self.rows.get(self.selected + 1).or(self.rows.get(self.selected.wrapping_sub(1)));
        self.anchor = neighbour.map(|row| row.members[0]);
    }

    /// Shows only the bright rows, or else all again.
    pub fn toggle_isolation(&mut self) {
        let bright = self.bright_rows().into_iter().flat_map(|bright| self.rows[bright.row].members.clone());
        self.isolated = if self.isolated.is_some() { None } else { Some(bright.collect()) };
    }

    pub fn show_all(&mut self) {
        self.hidden.clear();
        self.isolated = None;
        self.filter.clear();
    }

    pub fn leaves_runs_out(&self) -> bool {
        !self.hidden.is_empty() || self.isolated.is_some() || !self.filter.is_empty()
    }

    /// The name of some runs of one row, for a sentence.
    pub fn label(&self, members: &[RunId], runs: &Runs) -> String {
        let run = &runs[members[0]];
        if members.len() == 1 {
            return run.name.clone();
        }
        let setting = |key: &String| {
            Some(format!("{}={}", key_heading(key, &self.keys), short_value(run.settings.get(key)?)))
        };
        let keys = if self.main_keys.is_empty() { &self.columns } else { &self.main_keys };
        let words = Some(groups::own_words(members, runs)).filter(|words| !words.is_empty());
        let parts: Vec<String> = words.into_iter().chain(keys.iter().filter_map(setting)).collect();
        if parts.is_empty() { "all seeds".into() } else { parts.join(" ") }
    }
}

#[derive(Clone, Copy)]
pub(super) struct BrightRow {
    pub row: usize,
    /// Its colour and digit in the charts.
    pub pen: usize,
}

fn sort_text(key: &SortKey, row: &Row, runs: &Runs) -> Option<String> {
    let first = &runs[row.members[0]];
    match key {
        SortKey::Score => None,
        SortKey::Name => Some(first.name.clone()),
        SortKey::Seed => first.seed.clone(),
        SortKey::Setting(key) => first.settings.get(key).cloned(),
        SortKey::Progress => Some(progress(row.members.iter().map(|id| &runs[*id])).to_string()),
    }
}

/// The share of some runs' work that is done.
pub(super) fn progress<'a>(members: impl ExactSizeIterator<Item = &'a Watched>) -> f64 {
    let count = members.len().max(1) as f64;
    members.map(Watched::progress).sum::<f64>() / count
}

/// Rows without a value come last, whichever way the others go.
fn present_first<T>(
    one: Option<T>,
    other: Option<T>,
    order: impl Fn(T, T) -> Ordering,
    is_reversed: bool,
) -> Ordering {
    match (one, other) {
        (Some(one), Some(other)) if is_reversed => order(other, one),
        (Some(one), Some(other)) => order(one, other),
        (one, other) => one.is_none().cmp(&other.is_none()),
    }
}
