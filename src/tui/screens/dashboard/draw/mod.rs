//! ```text
//! many runs                              one run                      its details
//! ╭ table ──────╮╭ run ╮╭ Policy ╮       ━━━━━━━────  45%  12s left   ━━━━━━━────  45%  12s left
//! ╰─────────────╯╰─────╯╰────────╯       ╭ loss ──────╮╭ Policy ╮     host, load, why it failed
//! why the chosen row failed              ╰────────────╯│        │     ╭ Settings ──╮╭ Policy ╮
//! ╭ chart ──╮╭ chart ──╮╭ chart ─╮       ╭ success ───╮│        │     ╰────────────╯╰────────╯
//! ╰─────────╯╰─────────╯╰────────╯       ╰────────────╯╰────────╯     ╭ Log ─────────────────╮
//!                                        where the time goes          ╰──────────────────────╯
//! ```

mod cells;
mod charts;
mod columns;
mod policy;
mod run;
mod table;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

pub(super) use self::charts::dim_rows;
use super::control::BudgetPrompt;
use super::{Dashboard, Geometry, Overlay};
use crate::run::{Health, Watched};
use crate::text::{count_of, with_commas};
use crate::tui::Theme;
use crate::tui::theme::{self, ACCENT, QUIET, STRONG};
use crate::tui::widgets::{Space, popup, table_lines, wrap};

const MIN_PANE_WIDTH: usize = 28;
/// The pane of one run's facts comes only where the table leaves it this much.
const FACTS_WIDTH: usize = 42;
const MIN_CHART_HEIGHT: usize = 10;

/// What every part of the screen is drawn from.
#[derive(Clone, Copy)]
struct View<'a> {
    dashboard: &'a Dashboard,
    theme: Theme,
}

impl View<'_> {
    fn measured(self, change: impl FnOnce(&mut Geometry)) {
        let mut geometry = self.dashboard.geometry.get();
        change(&mut geometry);
        self.dashboard.geometry.set(geometry);
    }
}

pub(super) fn dashboard(dashboard: &Dashboard, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let view = View { dashboard, theme };
    match dashboard.shown_run() {
        Some(run) if dashboard.inspected.is_some() => details(view, run, Space(area), buffer),
        Some(run) if dashboard.is_single() => one_run(view, run, Space(area), buffer),
        _ if dashboard.runs.present().next().is_none() => no_runs(dashboard, Space(area), buffer),
        _ => many_runs(view, Space(area), buffer),
    }
    match &dashboard.overlay {
        Some(Overlay::Metric(picker)) => picker.draw(area, buffer),
        Some(Overlay::Sort(picker)) => picker.draw(area, buffer),
        Some(Overlay::Budget(prompt)) => budget_prompt(prompt, area, buffer),
        Some(Overlay::Filter) | None => {}
    }
}

/// The state of the one run, or a count of all by their states.
pub(super) fn badge(dashboard: &Dashboard) -> Line<'static> {
    if let Some(run) = dashboard.shown_run()
        && (dashboard.is_single() || dashboard.inspected.is_some())
    {
        return Line::from_iter([format!("{}  ", run.algorithm).into(), theme::health(run.health)]);
    }
    let mut line = Line::from(count_of(dashboard.runs.present().count(), "run"));
    let counts = Health::ALL.map(|health| (health, dashboard.runs.count(health)));
    for (place, (health, count)) in counts.into_iter().filter(|(_, count)| *count > 0).enumerate() {
        line.push_span(if place == 0 { ": " } else { ", " });
        let word = theme::health(health);
        line.push_span(Span::styled(format!("{count} {word}"), word.style));
    }
    line
}

fn no_runs(dashboard: &Dashboard, space: Space, buffer: &mut Buffer) {
    let text = if dashboard.runs.reading().is_some() {
        format!("Looking for runs in {}", dashboard.place)
    } else {
        format!("No run or log in {} yet. One that starts will appear here.", dashboard.place)
    };
    let lines = wrap(&text, space.width(), QUIET);
    let width = lines.iter().map(Line::width).max().unwrap_or(0);
    Space(space.centre(width, lines.len())).lines(lines, buffer);
}

fn many_runs(view: View<'_>, mut space: Space, buffer: &mut Buffer) {
    let dashboard = view.dashboard;
    if dashboard.charts.is_enlarged {
        Space(space.top(1)).lines([table::chosen_row(view)], buffer);
        return charts::grid(view, space, buffer);
    }
    // The height goes by all runs, so that the charts stay in place while a filter is typed.
    let rows =
        if dashboard.table.is_folded { dashboard.table.group_count() } else { dashboard.runs.all().len() };
    let most = (space.height() * 2 / 5).max(space.height().saturating_sub(MIN_CHART_HEIGHT).min(13));
    let has_policy = dashboard.runs.all().iter().any(|run| run.newest_recording().is_some());
    let columns = columns::Columns::of(view);
    let spare_width = space.width().saturating_sub(columns.least_width());
    let pane = policy::extent(view, spare_width.min(space.width() / 3), most.max(space.height() / 2));
    let pane_rows = if has_policy { pane.height.max(space.height() / 3) } else { 0 };
    let mut top = Space(space.top((rows + 3).min(most).max(pane_rows)));

    if has_policy && spare_width >= policy::MIN_WIDTH.min(space.width() / 3) {
        policy::pane(view, top.right(pane.width), false, buffer);
    }
    if let Some(run) = dashboard.shown_run()
        && run.is_own()
        && top.width() >= columns.full_width() + FACTS_WIDTH
    {
        run::facts(
            view,
            run,
            top.right(FACTS_WIDTH.max(top.width() / 3).min(top.width() - columns.full_width())),
            buffer,
        );
    }
    table::draw(view, columns, top.0, buffer);
    space.lines(table::remark(view, space.width()), buffer);
    charts::grid(view, space, buffer);
}

fn one_run(view: View<'_>, run: &Watched, mut space: Space, buffer: &mut Buffer) {
    space.lines([run::progress(run, space.width())], buffer);
    if view.dashboard.charts.is_enlarged {
        return charts::grid(view, space, buffer);
    }
    if run.is_own() {
        Space(space.bottom(1)).lines([run::time_shares(run)], buffer);
    }
    space.lines(run::remarks(run, space.width(), 3), buffer);
    Space(space.bottom(run.results.len().min(space.height() / 3))).lines(table_lines(&run.results), buffer);
    if space.width() >= 2 * MIN_PANE_WIDTH && (run.is_own() || run.newest_recording().is_some()) {
        let pane =
            policy::extent(view, space.width() * 2 / 5, space.height().saturating_sub(policy::SCORE_ROWS));
        let width = pane.width.max(MIN_PANE_WIDTH).max(space.width() / 4);
        let mut side = Space(space.right(width));
        let spare = side.height().saturating_sub(pane.height + policy::SCORE_ROWS);
        if run.is_own() && spare >= MIN_CHART_HEIGHT {
            run::facts(view, run, side.bottom(spare), buffer);
        }
        policy::pane(view, side.0, true, buffer);
    }
    charts::grid(view, space, buffer);
}

fn details(view: View<'_>, run: &Watched, mut space: Space, buffer: &mut Buffer) {
    space.lines([run::progress(run, space.width()), run::load(run, space.width())], buffer);
    space.lines(run::remarks(run, space.width(), space.height() / 3), buffer);
    let changes =
        view.dashboard.details.changes.iter().flat_map(|change| wrap(change, space.width(), ACCENT));
    space.lines(Vec::from_iter(changes.take(3)), buffer);
    Space(space.bottom(run.results.len().min(space.height() / 4))).lines(table_lines(&run.results), buffer);
    let has_log = run.is_own() || !view.dashboard.details.log.is_empty();
    let is_roomy = space.width() >= 120 && space.height() >= 3 * MIN_CHART_HEIGHT;
    if is_roomy {
        charts::row_of_one_run(view, Space(space.bottom(space.height() / 3)), buffer);
    } else if has_log {
        let share = if view.dashboard.details.is_log_marked { 2 } else { 1 };
        run::log(view, run, space.bottom(space.height() * share / 3), buffer);
    }
    if space.width() >= 2 * MIN_PANE_WIDTH && view.dashboard.showcase.path.is_some() {
        let rows = space.height().saturating_sub(if is_roomy { policy::SCORE_ROWS } else { 0 });
        let width = policy::extent(view, space.width() * 2 / 5, rows).width.max(MIN_PANE_WIDTH);
        policy::pane(view, space.right(width), is_roomy, buffer);
    }
    if is_roomy && has_log {
        run::log(view, run, space.right(space.width() * 11 / 20), buffer);
    }
    run::settings(view, run, space.0, buffer);
}

fn budget_prompt(prompt: &BudgetPrompt, area: Rect, buffer: &mut Buffer) {
    const WIDTH: usize = 60;
    let mut lines = wrap(&prompt.label, WIDTH, Style::new());
    lines.truncate(3);
    lines.push(Line::default());
    let hint = if prompt.typed.is_empty() { with_commas(prompt.suggestion()) } else { String::new() };
    lines.push(Line::from_iter([
        format!("{} from {} to ", prompt.key, with_commas(prompt.present)).into(),
        Span::styled(hint, ACCENT),
        Span::styled(format!("{}_", prompt.typed), ACCENT.patch(STRONG)),
    ]));
    lines.push(Line::styled("Enter takes this. Or type a number, such as 2e6 or 500k.", QUIET));
    let area = Space(area).centre(WIDTH + 4, lines.len() + 2);
    popup("Train for longer", area, buffer).lines(lines, buffer);
}
