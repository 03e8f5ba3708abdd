//! The table's box and rows, and the line below it that says what has gone wrong.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::super::feed::RunId;
use super::super::runs::Runs;
use super::super::symptoms::symptoms;
use super::super::table::{BrightRow, Row, SortKey, last_value};
use super::super::{Dashboard, Overlay};
use super::columns::{Column, Columns, Kind, NARROW_TEXT_WIDTH, cell, mark_width, total_width};
use super::run::remark_style;
use super::{View, cells};
use crate::report::key_heading;
use crate::run::{Health, Watched};
use crate::text::{compact, count_of, duration};
use crate::tui::theme::{ACCENT, QUIET, SELECTED, STRONG, WARNING};
use crate::tui::widgets::{boxed, curve_digit, curve_style, fit, fit_middle, footnote, headnote, pad, wrap};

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
        SortKey::Setting(key) => key_heading(key, &table.keys),
        SortKey::Progress => "progress",
    };
    format!("{title}, by {key}")
}

fn row_line(view: View<'_>, index: usize, columns: &[Column], trend: &str, width: usize) -> Line<'static> {
    let dashboard = view.dashboard;
    let table = &dashboard.table;
    let row = &table.rows[index];
    let trouble = trouble_in(&row.members, &dashboard.runs)
        .map(|(run, remark)| Span::styled(remark, remark_style(run)));
    let pointer = if index == table.selected { '›' } else { ' ' };
    let mark = match table.bright_rows().into_iter().find(|bright| bright.row == index) {
        Some(BrightRow { pen, .. }) if !table.pinned.is_empty() => Span::styled(
            format!("{pointer}{} ", curve_digit(pen)),
            curve_style(pen, view.theme).patch(STRONG),
        ),
        _ => match &trouble {
            Some(trouble) if index != table.selected => {
                Span::styled(pad("!", mark_width(table)), trouble.style)
            }
            _ => pad(&pointer.to_string(), mark_width(table)).into(),
        },
    };
    // Words take the place of the figures after the score, or of all if there is no score.
    let is_figure = |column: &&Column| matches!(column.kind, Kind::Metric(_) | Kind::Trend);
    let kept = columns.len() - columns.iter().filter(is_figure).count() + usize::from(row.score.is_some());
    let has_room = width >= mark.width() + total_width(&columns[..kept]) + NARROW_TEXT_WIDTH;
    let reason = match row.score {
        _ if !has_room => None,
        Some(_) => trouble,
        None => own_score(row, &dashboard.runs).or(trouble),
    };
    let count = if reason.is_some() { kept } else { columns.len() };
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

/// For another program's log, which may lack the table's metric and have a score of another name.
fn own_score(row: &Row, runs: &Runs) -> Option<Span<'static>> {
    let first = Some(&runs[row.members[0]]).filter(|run| !run.is_own())?;
    let own = first.first_metrics();
    let metric = own.score.or(own.loss)?;
    let value = last_value(&row.members, &metric, runs)?;
    Some(Span::styled(format!("{} {metric}", compact(value)), QUIET))
}

/// A failure of one of the runs, or else damage to its files.
fn trouble_in<'a>(members: &[RunId], runs: &'a Runs) -> Option<(&'a Watched, String)> {
    // A passing stage, or the fact of a stop, is no trouble.
    let trouble =
        |run: &'a Watched| Some((run, if run.health.is_failure() { run.remark()? } else { run.damage()? }));
    members.iter().filter_map(|id| trouble(&runs[*id])).min_by_key(|(run, _)| !run.health.is_failure())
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
    let members = || table.members().iter().map(|id| &runs[*id]);
    // Such as a task that was cancelled, or a run that ended early.
    let is_notable = |run: &&Watched| !run.health.is_live() && run.health != Health::Stopped;
    let found = trouble_in(table.members(), runs)
        .or_else(|| members().find_map(|run| Some((run, symptoms(run)?))))
        .or_else(|| members().filter(is_notable).find_map(|run| Some((run, run.remark()?))));
    let Some((run, remark)) = found else { return Vec::new() };
    let who = match &run.seed {
        _ if table.members().len() == 1 => String::new(),
        Some(seed) => format!("seed {seed}: "),
        None => format!("{}: ", run.name),
    };
    wrap(&format!("{who}{remark}"), width, remark_style(run)).into_iter().take(2).collect()
}
