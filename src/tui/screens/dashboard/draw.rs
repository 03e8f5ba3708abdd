//! ```text
//! ━━━━━━━━──────  45%  step 120/400  1.2M env steps  85k/s  12s left   (one row for each run)
//! ╭ loss ──────────────────────╮╭ Policy ────╮
//! ╰────────────────────────────╯│            │
//! ╭ eval/success ──────────────╮│ results    │
//! ╰────────────────────────────╯╰────────────╯
//! where the time goes
//! ```

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{Dashboard, SMOOTHINGS};
use crate::run::{ByTrial, Health, Watched};
use crate::text::{compact, duration};
use crate::tui::Theme;
use crate::tui::theme::{self, ACCENT, BAD, QUIET, STRONG, WARNING};
use crate::tui::widgets::{
    OldCurve as Curve, Plot, Space, bar, boxed, draw_list, draw_thumbnail, draw_trials, pad, table_lines,
    wrap,
};

const RUN_COLORS: [Color; 8] = [
    Color::Cyan,
    Color::LightMagenta,
    Color::LightGreen,
    Color::LightRed,
    Color::LightBlue,
    Color::Magenta,
    Color::Green,
    Color::Red,
];
const MIN_CHART_HEIGHT: usize = 8;
const MIN_PANE_WIDTH: usize = 28;

fn color_of(run: usize) -> Color {
    RUN_COLORS[run % RUN_COLORS.len()]
}

pub(super) fn dashboard(dashboard: &Dashboard, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let (mut space, run) = (Space(area), dashboard.run());
    if dashboard.runs.len() > 1 {
        let rows = Space(space.top(dashboard.runs.len().min(space.height() / 4)));
        draw_list(
            dashboard.runs.len(),
            dashboard.selected,
            |index| run_row(dashboard, index, rows.width()),
            rows,
            buffer,
        );
    }
    space.lines([progress(run, space.width(), color_of(dashboard.selected))], buffer);
    Space(space.bottom(1)).lines([time_shares(run)], buffer);
    if let Some(part) = run.status.part.as_ref().filter(|_| run.health != Health::Finished) {
        space.lines(wrap(&part.name, space.width(), ACCENT), buffer);
    }
    if let Some(remark) = run.remark() {
        let style = if matches!(run.health, Health::Failed | Health::Stale) { BAD } else { WARNING };
        space.lines(wrap(&remark, space.width(), style).into_iter().take(3), buffer);
    }
    Space(space.bottom(run.results.len().min(space.height() / 3))).lines(table_lines(&run.results), buffer);
    if space.width() >= 2 * MIN_PANE_WIDTH {
        let map_width = dashboard.showcase.view.frame.panels.first().map_or(0, |map| 2 * map.width + 4);
        let width = map_width.min(space.width() * 2 / 5).max(MIN_PANE_WIDTH).max(space.width() / 4);
        policy_pane(dashboard, space.right(width), buffer, theme);
    }
    let trials = ByTrial::logged(|metric| run.last(metric));
    if let Some(trials) = &trials {
        draw_trials(trials, space.top((trials.policy.len() + 3).min(space.height() * 3 / 5)), buffer);
    }
    // Beside the trials a small screen has room for the marked chart only.
    if trials.is_some() && space.height() < 2 * MIN_CHART_HEIGHT {
        return chart(dashboard, dashboard.focused_chart, space.0, buffer, theme);
    }
    chart(dashboard, 0, space.top(space.height() / 2), buffer, theme);
    chart(dashboard, 1, space.0, buffer, theme);
}

fn run_row(dashboard: &Dashboard, index: usize, width: usize) -> Line<'static> {
    let run = &dashboard.runs[index];
    let widest = dashboard.runs.iter().map(|run| run.folder.name().chars().count()).max().unwrap_or(0);
    let name = format!("━ {}  ", pad(&run.folder.name(), widest.min(width.saturating_sub(50).max(12))));
    let value = |metric: &str| run.last(metric).map_or("-".into(), compact);
    let gap = " ".repeat(Health::Cancelled.name().len().saturating_sub(run.health.name().len()));
    let rest = format!(
        "{gap}{:3.0}%  success {:6} return {}",
        (100.0 * run.progress()).floor(),
        value("eval/success"),
        value("eval/mean_return")
    );
    Line::from_iter([Span::styled(name, color_of(index)), theme::health(run.health), rest.into()])
}

fn progress(run: &Watched, width: usize, color: Color) -> Line<'static> {
    let rate = run.env_steps_per_second().map_or("-".into(), compact);
    let time = match run.seconds_left() {
        Some(left) => format!("{:>5} left", duration(left)),
        None => format!("took {:5}", duration(run.seconds)),
    };
    let total = run.status.total_steps.max(run.step).to_string();
    let figures = format!(
        " {:3.0}%  step {:>digits$}/{total}  {rate:>5} env steps/s  {time}",
        (100.0 * run.progress()).floor(),
        run.step,
        digits = total.len()
    );
    let bar = bar(run.progress(), width.saturating_sub(figures.len()), Style::new().fg(color));
    Line::from_iter(bar.into_iter().chain([figures.into()]))
}

fn time_shares(run: &Watched) -> Line<'static> {
    let total: f64 = run.status.phases.values().sum();
    let mut line = Line::from(Span::styled(format!("time {}:", duration(run.seconds)), QUIET));
    for (phase, seconds) in run.status.phases.iter().filter(|_| total > 0.0) {
        line.push_span(Span::styled(format!("  {} ", phase.short_name()), QUIET));
        line.push_span(format!("{:2.0}%", 100.0 * seconds / total));
    }
    line
}

fn chart(dashboard: &Dashboard, which: usize, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let (metric, run) = (&dashboard.charts[which], dashboard.run());
    let is_focused = which == dashboard.focused_chart;
    let value = run.last(metric).map(compact).unwrap_or_default();
    let title = format!("{}{metric} {value}", if is_focused { "› " } else { "" });
    let inside =
        boxed(title.trim_end(), if is_focused { ACCENT.patch(STRONG) } else { STRONG }, area, buffer);

    let baseline = metric.split_once('/').and_then(|(_, name)| run.last(&format!("random/{name}")));
    let smoothing = SMOOTHINGS[dashboard.smoothing];
    let note = match baseline {
        Some(value) => Span::styled(format!(" ··· random {} ", compact(value)), WARNING),
        None if smoothing == 0.0 => Span::styled(" not smoothed ", QUIET),
        None => Span::styled(format!(" smoothed {:.0}% ", 100.0 * smoothing), QUIET),
    };
    if title.len() + note.width() + 4 <= inside.width() {
        note.clone().render(Space(Space(area).inset(1).top(1)).right(note.width()), buffer);
    }
    let others = (0..dashboard.runs.len()).filter(|index| *index != dashboard.selected);
    let curve = |index: usize| {
        Some(Curve { series: dashboard.runs[index].series.get(metric)?, color: color_of(index) })
    };
    let curves = others.chain([dashboard.selected]).filter_map(curve).collect();
    let lasts = dashboard.runs.iter().flat_map(|run| run.series.get("loss")?.points().last());
    let end = lasts.map(|point| point.on(dashboard.axis)).fold(0.0, f64::max);
    let is_rate = metric.ends_with("success") || metric.ends_with("f1");
    Plot { curves, baseline, smoothing, axis: dashboard.axis, end, is_rate, theme }.draw(inside, buffer);
}

fn policy_pane(dashboard: &Dashboard, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let (showcase, run) = (&dashboard.showcase, dashboard.run());
    let title = showcase.step().map_or("Policy".into(), |step| format!("Policy at step {step}"));
    let mut inside = boxed(&title, STRONG, area, buffer).inset(1);
    let row = |(label, name): (&str, &str)| {
        let value = |prefix: &str| {
            format!("{:>8}", run.last(&format!("{prefix}/{name}")).map_or("-".into(), compact))
        };
        Line::from_iter([
            Span::styled(format!("{label:8}"), QUIET),
            Span::styled(value("eval"), STRONG),
            value("random").into(),
        ])
    };
    let heading = Line::styled(format!("{:>16}{:>8}", "policy", "random"), QUIET);
    let rows = [("success", "success"), ("return", "mean_return"), ("length", "mean_length")].map(row);
    Space(inside.bottom(4)).lines(std::iter::once(heading).chain(rows), buffer);
    if let Some(note) = &showcase.view.note {
        let line = format!("step {}  {}", note.step, if note.status == "running" { "" } else { note.status });
        inside.lines([Line::styled(line, QUIET)], buffer);
    }
    draw_thumbnail(&showcase.view.frame, &mut inside, buffer, theme);
}
