//! The table: a column for each setting that differs, then the state, the score and its trend.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::super::groups::heading;
use super::super::runs::Runs;
use super::super::symptoms::symptoms;
use super::super::table::{BrightRow, Row, SortKey, Table, last_value, short_value};
use super::super::{Dashboard, Overlay};
use super::run::remark_style;
use super::{View, cells};
use crate::logs;
use crate::report::is_lower_better;
use crate::run::{Health, Watched};
use crate::text::{compact, count_of, duration};
use crate::tui::theme::{ACCENT, QUIET, SELECTED, STRONG, WARNING};
use crate::tui::widgets::{boxed, curve_digit, curve_style, fit, fit_middle, footnote, headnote, pad, wrap};

/// The least space after a column. It is twice that where there is room.
const GAP: usize = 1;
const BORDERS: usize = 2;
const MIN_TREND_WIDTH: usize = 5;
const TREND_WIDTH: usize = 8;
const WIDE_TREND_WIDTH: usize = 16;
const MAX_TEXT_WIDTH: usize = 40;
/// Where room is short, texts are cut to this.
const NARROW_TEXT_WIDTH: usize = 14;

#[derive(PartialEq)]
enum Kind {
    Name,
    Setting(String),
    Seeds,
    State,
    Metric(String),
    Trend,
}

struct Column {
    kind: Kind,
    heading: String,
    width: usize,
    gap: usize,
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
fn mark_width(table: &Table) -> usize {
    if table.pinned.is_empty() { 2 } else { 3 }
}

fn total_width<'a>(columns: impl IntoIterator<Item = &'a Column>) -> usize {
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
            leading.push(Column::new(Kind::Setting(key.clone()), heading(key, &table.keys), dashboard));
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
    fn within(mut self, width: usize, dashboard: &Dashboard) -> (Vec<Column>, usize) {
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

fn cell(kind: &Kind, row: &Row, dashboard: &Dashboard) -> Line<'static> {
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

pub(super) fn draw(view: View<'_>, columns: Columns, area: Rect, buffer: &mut Buffer) {
    let dashboard = view.dashboard;
    let table = &dashboard.table;
    let is_typing = matches!(dashboard.overlay, Some(Overlay::Filter));
    let title = title(dashboard, is_typing);
    let mut inside = boxed(&title, if is_typing { ACCENT.patch(STRONG) } else { STRONG }, area, buffer);
    let note = match dashboard.runs.reading() {
        Some(read) => Some(Span::styled(format!("read {read} of {}", dashboard.runs.all().len()), WARNING)),
        None if is_held_up(&dashboard.runs) => Some(Span::styled("a pause holds the queue", WARNING)),
        None => dashboard.runs.seconds_left().map(|left| format!("{} left", duration(left)).into()),
    };
    headnote(&title, Vec::from_iter(note), area, buffer);

    let (columns, left_out) = columns.within(area.width.into(), dashboard);
    let headings = columns.iter().map(|column| Line::styled(column.heading.clone(), QUIET));
    inside.lines([joined(" ".repeat(mark_width(table)).into(), &columns, headings)], buffer);
    let height = inside.height().max(1);
    view.measured(|geometry| geometry.table_rows = height);
    let page = table.selected / height * height..table.rows.len().min((table.selected / height + 1) * height);
    let trend_width =
        columns.iter().find(|column| column.kind == Kind::Trend).map_or(0, |column| column.width);
    let metric = table.metric.as_deref().unwrap_or_default();
    let trends =
        cells::trends(&table.rows[page.clone()], metric, trend_width.max(1), &dashboard.runs, view.theme);
    for (index, trend) in page.zip(trends) {
        inside.lines([row_line(view, index, &columns, &trend, inside.width())], buffer);
    }
    if table.rows.is_empty() {
        let advice =
            if table.filter.is_empty() { "  All are hidden; a shows them." } else { "  Nothing matches." };
        inside.lines([Line::styled(advice, QUIET)], buffer);
    }

    let hint = match (table.scrolled, left_out) {
        _ if is_typing => "such as failed, seed=1, success>0.9, !word".into(),
        (0, 0) => String::new(),
        (0, _) => format!("> {}", count_of(left_out, "more setting")),
        (before, after) => format!("< {before} and {after} more settings >"),
    };
    let place = format!("{} of {}", (table.selected + 1).min(table.rows.len()), table.rows.len());
    footnote(Line::styled(hint, QUIET), Line::styled(place, QUIET), area, buffer);
}

/// A paused run keeps its place among a sweep's jobs.
fn is_held_up(runs: &Runs) -> bool {
    runs.count(Health::Running) == 0 && runs.count(Health::Paused) > 0 && runs.count(Health::Queued) > 0
}

fn title(dashboard: &Dashboard, is_typing: bool) -> String {
    let table = &dashboard.table;
    let mut title = count_of(table.rows.len(), if table.is_folded { "group" } else { "run" });
    let left_out = dashboard.runs.present().count() - table.shown_runs().len();
    if is_typing || !table.filter.is_empty() {
        return format!("/{}{}  {title}", table.filter, if is_typing { "_" } else { "" });
    }
    if left_out > 0 {
        title += &format!(", {} hidden", count_of(left_out, "run"));
    }
    let key = match &table.sort {
        SortKey::Score => table.metric.as_deref().unwrap_or("name"),
        SortKey::Name => "name",
        SortKey::Seed => "seed",
        SortKey::Setting(key) => heading(key, &table.keys),
        SortKey::Progress => "progress",
    };
    format!("{title}, by {key}")
}

fn row_line(view: View<'_>, index: usize, columns: &[Column], trend: &str, width: usize) -> Line<'static> {
    let dashboard = view.dashboard;
    let table = &dashboard.table;
    let row = &table.rows[index];
    let pointer = if index == table.selected { '›' } else { ' ' };
    let mark = match table.bright_rows().into_iter().find(|bright| bright.row == index) {
        Some(BrightRow { pen, .. }) if !table.pinned.is_empty() => Span::styled(
            format!("{pointer}{} ", curve_digit(pen)),
            curve_style(pen, view.theme).patch(STRONG),
        ),
        _ => pad(&pointer.to_string(), mark_width(table)).into(),
    };
    let is_figure = |column: &Column| matches!(column.kind, Kind::Metric(_) | Kind::Trend);
    let before_figures = columns.iter().take_while(|column| !is_figure(column)).count();
    let has_room = width >= mark.width() + total_width(&columns[..before_figures]) + NARROW_TEXT_WIDTH;
    let reason = if has_room { in_place_of_figures(row, dashboard) } else { None };
    let count = if reason.is_some() { before_figures } else { columns.len() };
    let cells = columns.iter().map(|column| match column.kind {
        Kind::Trend => Line::styled(trend.to_owned(), if index == table.selected { ACCENT } else { QUIET }),
        _ => cell(&column.kind, row, dashboard),
    });
    let mut line = joined(mark, &columns[..count], cells);
    if let Some(reason) = reason {
        line.push_span(Span::styled(fit(&reason.content, width.saturating_sub(line.width())), reason.style));
    }
    if index == table.selected {
        // Reversed, a bar or a trend would read upside down, so only the naming columns are.
        let naming = 2 * columns.iter().take_while(|column| column.kind != Kind::State).count();
        line.spans.iter_mut().take(naming).for_each(|span| span.style = SELECTED);
        line.spans.iter_mut().skip(naming).for_each(|span| span.style = span.style.patch(STRONG));
    }
    line
}

/// A row that lacks the table's metric shows a score of its own, or else says why it has none.
fn in_place_of_figures(row: &Row, dashboard: &Dashboard) -> Option<Span<'static>> {
    let first = &dashboard.runs[row.members[0]];
    let remark = || Some(Span::styled(first.remark()?, remark_style(first)));
    if first.health == Health::Unreadable {
        return remark();
    }
    if row.score.is_some() {
        return None;
    }
    let own = logs::first_metrics(&Vec::from_iter(first.series.keys().map(String::as_str)));
    let own_score = own.score.or(own.loss).and_then(|metric| {
        let value = last_value(&row.members, &metric, &dashboard.runs)?;
        Some(Span::styled(format!("{} {metric}", compact(value)), QUIET))
    });
    if first.is_own() { remark().or(own_score) } else { own_score.or_else(remark) }
}

/// Each cell of text is one span, with the gap after it another.
fn joined(
    mark: Span<'static>,
    columns: &[Column],
    cells: impl Iterator<Item = Line<'static>>,
) -> Line<'static> {
    let mut line = Line::from(mark);
    for (column, cell) in columns.iter().zip(cells) {
        let filler = " ".repeat(column.width.saturating_sub(cell.width()));
        let text = cell.to_string();
        match column.kind {
            Kind::State => line.extend(
                cell.spans.iter().map(|span| span.clone().patch_style(cell.style)).chain([filler.into()]),
            ),
            Kind::Metric(_) => line.push_span(Span::styled(format!("{filler}{text}"), cell.style)),
            _ => {
                line.push_span(Span::styled(pad(&fit_middle(&text, column.width), column.width), cell.style))
            }
        }
        line.push_span(" ".repeat(column.gap));
    }
    line
}

/// Stands for the table while one chart has all the room.
pub(super) fn chosen_row(view: View<'_>) -> Line<'static> {
    let Dashboard { table, runs, .. } = view.dashboard;
    let Some(row) = table.rows.get(table.selected) else { return Line::default() };
    let place = Span::styled(format!("{} of {}  ", table.selected + 1, table.rows.len()), QUIET);
    Line::from_iter([place, Span::styled(fit(&table.label(&row.members, runs), 200), ACCENT)])
}

/// What has gone wrong in the chosen row.
pub(super) fn remark(view: View<'_>, width: usize) -> Vec<Line<'static>> {
    let Dashboard { table, runs, .. } = view.dashboard;
    let trouble = |run: &Watched| {
        // A passing stage, or the fact of a stop, is not worth moving the charts for.
        let is_routine = run.health.is_live() && run.is_own() || run.health == Health::Stopped;
        if is_routine { symptoms(run) } else { run.remark().or_else(|| symptoms(run)) }
    };
    let troubles = table.members().iter().filter_map(|id| Some((&runs[*id], trouble(&runs[*id])?)));
    let Some((run, remark)) = troubles.min_by_key(|(run, _)| !run.health.is_failure()) else {
        return Vec::new();
    };
    let who = match &run.seed {
        _ if table.members().len() == 1 => String::new(),
        Some(seed) => format!("seed {seed}: "),
        None => format!("{}: ", run.name),
    };
    wrap(&format!("{who}{remark}"), width, remark_style(run)).into_iter().take(2).collect()
}
