//! The table's columns: one for each setting that differs, then the state, the score and its trend, as far as they fit.

use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::super::Dashboard;
use super::super::table::{Row, SortKey, Table, last_value, short_value};
use super::{View, cells};
use crate::report::{is_lower_better, key_heading};
use crate::tui::theme::QUIET;
use crate::tui::widgets::fit;

/// The least space after a column. It is twice that where there is room.
const GAP: usize = 1;
const BORDERS: usize = 2;
const MIN_TREND_WIDTH: usize = 5;
const TREND_WIDTH: usize = 8;
const WIDE_TREND_WIDTH: usize = 16;
const MAX_TEXT_WIDTH: usize = 40;
/// Where room is short, texts are cut to this.
pub(super) const NARROW_TEXT_WIDTH: usize = 14;

#[derive(PartialEq)]
pub(super) enum Kind {
    Name,
    Setting(String),
    Seeds,
    State,
    Metric(String),
    Trend,
}

pub(super) struct Column {
    pub kind: Kind,
    pub heading: String,
    pub width: usize,
    pub gap: usize,
}

pub(super) struct Columns {
    /// The name and the settings, which may scroll.
    leading: Vec<Column>,
    /// How many of those come before all else where room is short.
    main: usize,
    /// The seeds, the state and the score, which always show.
    fixed: Vec<Column>,
    /// The width of the borders, and of the marks before each row.
    margin: usize,
}

/// For the pointer, and with pinned rows for their digits too.
pub(super) fn mark_width(table: &Table) -> usize {
    if table.pinned.is_empty() { 2 } else { 3 }
}

pub(super) fn total_width<'a>(columns: impl IntoIterator<Item = &'a Column>) -> usize {
    columns.into_iter().map(|column| column.width + column.gap).sum()
}

impl Column {
    fn new(kind: Kind, heading: &str, dashboard: &Dashboard) -> Self {
        let table = &dashboard.table;
        let is_sorted = match (&table.sort, &kind) {
            (SortKey::Score, Kind::Metric(metric)) => Some(metric) == table.metric.as_ref(),
            (SortKey::Setting(sorted), Kind::Setting(key)) => sorted == key,
            (SortKey::Name, Kind::Name) | (SortKey::Seed, Kind::Seeds) | (SortKey::Progress, Kind::State) => {
                true
            }
            _ => false,
        };
        let falls = matches!(&kind, Kind::Metric(metric) if !is_lower_better(metric)) != table.is_reversed;
        let arrow = match (is_sorted, falls) {
            (false, _) => "",
            (true, true) => "↓",
            (true, false) => "↑",
        };
        let heading = format!("{arrow}{heading}");
        let content = match kind {
            Kind::Metric(_) => cells::NUMBER_WIDTH,
            _ => table.rows.iter().map(|row| cell(&kind, row, dashboard).width()).max().unwrap_or(0),
        };
        Self { kind, width: content.max(heading.width()).min(MAX_TEXT_WIDTH), heading, gap: GAP }
    }

    fn of_metric(metric: &str, dashboard: &Dashboard) -> Self {
        let others = dashboard.table.metric.iter().chain(dashboard.charts.metrics.iter().take(4));
        let last_part = |name: &'_ str| name.rsplit('/').next().unwrap_or(name).to_owned();
        let is_ambiguous =
            others.into_iter().any(|other| other != metric && last_part(other) == last_part(metric));
        let heading = if is_ambiguous { metric.into() } else { last_part(metric) };
        Self::new(Kind::Metric(metric.into()), &fit(&heading, NARROW_TEXT_WIDTH + 2), dashboard)
    }
}

impl Columns {
    pub fn of(view: View<'_>) -> Self {
        let dashboard = view.dashboard;
        let table = &dashboard.table;
        let mut leading = Vec::new();
        if table.rows.iter().any(|row| !row.name.is_empty()) {
            leading.push(Column::new(Kind::Name, "name", dashboard));
        }
        for key in table.columns.iter().skip(table.scrolled) {
            leading.push(Column::new(Kind::Setting(key.clone()), key_heading(key, &table.keys), dashboard));
        }
        let mut fixed = Vec::new();
        let mut seeds = dashboard.runs.all().iter().filter_map(|run| run.seed.as_ref());
        let first_seed = seeds.next();
        if table.is_folded || seeds.any(|seed| Some(seed) != first_seed) {
            fixed.push(Column::new(Kind::Seeds, if table.is_folded { "seeds" } else { "seed" }, dashboard));
        }
        fixed.push(Column::new(Kind::State, "progress", dashboard));
        fixed.extend(table.metric.iter().map(|metric| Column::of_metric(metric, dashboard)));
        let is_main = |column: &&Column| match &column.kind {
            Kind::Setting(key) => table.main_keys.contains(key) || table.scrolled > 0,
            _ => true,
        };
        let main = leading.iter().take_while(is_main).count().max(1);
        Self { leading, main, fixed, margin: BORDERS + mark_width(table) }
    }

    /// What it needs for the first settings, cut short, and no trend.
    pub fn least_width(&self) -> usize {
        let leading = self
            .leading
            .iter()
            .take(self.main.min(3))
            .map(|column| column.width.min(NARROW_TEXT_WIDTH) + GAP);
        leading.sum::<usize>() + total_width(&self.fixed) + self.margin - GAP
    }

    pub fn full_width(&self) -> usize {
        let all = || self.leading.iter().chain(&self.fixed);
        total_width(all()) + all().count() * GAP + WIDE_TREND_WIDTH + 2 * GAP + self.margin
    }

    /// The columns that fit, and how many settings are left out to the right.
    pub fn within(mut self, width: usize, dashboard: &Dashboard) -> (Vec<Column>, usize) {
        let room = (width + GAP).saturating_sub(self.margin + total_width(&self.fixed));
        let count = self.leading.len();
        while total_width(&self.leading) + TREND_WIDTH + GAP > room && self.leading.len() > self.main {
            self.leading.pop();
        }
        while total_width(&self.leading) > room
            && let Some(widest) = self.leading.iter_mut().max_by_key(|column| column.width)
            && widest.width > NARROW_TEXT_WIDTH
        {
            widest.width -= 1;
        }
        while total_width(&self.leading) > room && self.leading.len() > 1 {
            self.leading.pop();
        }
        let left_out = count - self.leading.len();
        let mut spare = room.saturating_sub(total_width(&self.leading));
        let mut columns: Vec<Column> = self.leading.into_iter().chain(self.fixed).collect();
        let has_trend = dashboard.table.metric.is_some() && spare >= MIN_TREND_WIDTH + GAP;
        let for_trend = if has_trend { TREND_WIDTH + GAP } else { 0 };
        if spare >= for_trend + columns.len() * GAP {
            columns.iter_mut().for_each(|column| column.gap += GAP);
            spare -= columns.len() * GAP;
        }
        if has_trend {
            let width =
                if spare > WIDE_TREND_WIDTH + GAP { WIDE_TREND_WIDTH } else { TREND_WIDTH.min(spare - GAP) };
            columns.push(Column { kind: Kind::Trend, heading: "trend".into(), width, gap: GAP });
            spare -= width + GAP;
        }
        let others = dashboard
            .charts
            .metrics
            .iter()
            .take(4)
            .filter(|metric| Some(*metric) != dashboard.table.metric.as_ref());
        for column in others.map(|metric| Column::of_metric(metric, dashboard)) {
            let Some(left) = spare.checked_sub(column.width + 3 * GAP) else { break };
            spare = left + GAP;
            columns.push(Column { gap: 2 * GAP, ..column });
        }
        (columns, left_out)
    }
}

pub(super) fn cell(kind: &Kind, row: &Row, dashboard: &Dashboard) -> Line<'static> {
    let runs = &dashboard.runs;
    let first = &runs[row.members[0]];
    let text = |text: &str| Line::raw(crate::text::one_line(text).into_owned());
    match kind {
        Kind::Name if first.settings.is_empty() && row.name.is_empty() => text("all seeds"),
        Kind::Name => text(&row.name),
        Kind::Setting(key) => {
            first.settings.get(key).map_or(Line::styled("-", QUIET), |value| text(&short_value(value)))
        }
        Kind::Seeds if dashboard.table.is_folded => cells::seeds(row, runs).into(),
        Kind::Seeds => text(first.seed.as_deref().unwrap_or("-")),
        Kind::State => cells::state(row, runs),
        Kind::Metric(metric) => cells::number(last_value(&row.members, metric, runs)),
        Kind::Trend => Line::default(),
    }
}
