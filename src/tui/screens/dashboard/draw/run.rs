//! The lines and panes that tell of one run.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::super::Dashboard;
use super::super::details::Section;
use super::super::symptoms::symptoms;
use super::super::table::short_value;
use super::View;
use crate::run::{Health, Watched};
use crate::text::{compact, count_of, duration, with_commas};
use crate::tui::theme::{ACCENT, BAD, QUIET, STRONG, WARNING};
use crate::tui::widgets::{Space, bar, boxed, fit, footnote, pad, wrap};

pub(super) fn progress(run: &Watched, width: usize) -> Line<'static> {
    if !run.is_own() {
        let figures = format!("step {}  {}  ", with_commas(run.step), count_of(run.series.len(), "metric"));
        let path = fit(&run.source.path().to_string_lossy(), width.saturating_sub(figures.len()));
        return Line::from_iter([figures.into(), Span::styled(path, QUIET)]);
    }
    let rate = run.env_steps_per_second().map_or("-".into(), compact);
    let time = match run.seconds_left() {
        Some(left) => format!("{:>5} left", duration(left)),
        None => format!("took {:5}", duration(run.seconds)),
    };
    let total = run.status.total_steps.max(run.step).to_string();
    let figures = format!(
        " {:3.0}%  update {:>digits$}/{total}  {rate:>5} steps/s  {time}",
        (100.0 * run.progress()).floor(),
        run.step,
        digits = total.len()
    );
    let bar = bar(run.progress(), width.saturating_sub(figures.len()), ACCENT);
    Line::from_iter(bar.into_iter().chain([figures.into()]))
}

pub(super) fn time_shares(run: &Watched) -> Line<'static> {
    let total: f64 = run.status.phases.values().sum();
    let mut line = Line::from(Span::styled(format!("time {}:", duration(run.seconds)), QUIET));
    if total > 0.0 {
        for (phase, seconds) in &run.status.phases {
            line.push_span(Span::styled(format!("  {} ", phase.short_name()), QUIET));
            line.push_span(format!("{:2.0}%", 100.0 * seconds / total));
        }
    }
    line
}

/// Where it trains or last trained, and what it uses there.
pub(super) fn load(run: &Watched, width: usize) -> Line<'static> {
    let status = &run.status;
    let facts = [
        ("host", (!status.host.is_empty()).then(|| fit(&status.host, 40))),
        ("CPU", status.cpu_cores.map(|cores| format!("{:.0}%", 100.0 * cores))),
        ("memory", status.memory_bytes.map(|bytes| format!("{}B", compact(bytes as f64)))),
        ("pid", (status.pid > 0).then(|| status.pid.to_string())),
        ("Slurm task", run.task().map(|task| fit(&task.id, 40))),
    ];
    let fact = |(label, value): (&str, Option<String>)| {
        Some([Span::styled(format!("{label} "), QUIET), format!("{}  ", value?).into()])
    };
    let mut line = Line::default();
    for [label, value] in facts.into_iter().filter_map(fact) {
        if line.width() + label.width() + value.width() <= width + 2 {
            line.extend([label, value]);
        }
    }
    line
}

/// The part that it is in, and what has gone wrong, in at most so many lines.
pub(super) fn remarks(run: &Watched, width: usize, most: usize) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    if let Some(part) = &run.status.part
        && run.health != Health::Finished
    {
        lines.extend(wrap(&part.name, width, ACCENT));
    }
    if let Some(remark) = run.remark() {
        lines.extend(wrap(&remark, width, remark_style(run)).into_iter().take(most));
    }
    lines.extend(symptoms(run).iter().flat_map(|symptoms| wrap(symptoms, width, WARNING)));
    lines
}

pub(super) fn remark_style(run: &Watched) -> Style {
    if run.health.is_failure() { BAD } else { WARNING }
}

/// The details in brief, for where there is room beside the curves.
pub(super) fn facts(view: View<'_>, run: &Watched, area: Rect, buffer: &mut Buffer) {
    let title = if view.dashboard.is_single() { "Run" } else { &run.name };
    let mut inside = boxed(title, STRONG, area, buffer).inset(1);
    inside.lines([load(run, inside.width())], buffer);
    let mut sections = sections(view, run);
    sections.pop();
    let settings = setting_lines(&sections, inside.width());
    let log = &view.dashboard.details.log;
    let log_rows = if log.is_empty() {
        0
    } else {
        inside.height().saturating_sub(settings.len()).max(inside.height() / 3)
    };
    let mut below = Space(inside.bottom(log_rows));
    inside.lines(settings, buffer);
    below.lines([Line::styled("Log", QUIET)], buffer);
    let tail = &log[log.len().saturating_sub(below.height())..];
    below.lines(tail.iter().map(|line| fit(without_date(line), inside.width()).into()), buffer);
}

/// A line of the log from its time of day on, if it has one.
fn without_date(line: &str) -> &str {
    let is_date =
        |word: &str| word.len() == "2000-01-01".len() && word.chars().all(|c| c.is_ascii_digit() || c == '-');
    line.split_once(' ').filter(|(first, _)| is_date(first)).map_or(line, |(_, rest)| rest)
}

pub(super) fn settings(view: View<'_>, run: &Watched, area: Rect, buffer: &mut Buffer) {
    let details = &view.dashboard.details;
    let mut inside =
        pane(if run.is_own() { "Settings" } else { "Metrics" }, !details.is_log_marked, area, buffer);
    let lines = if !run.is_own() {
        metric_lines(run, inside.width())
    } else if run.settings.is_empty() {
        wrap("Its config.toml cannot be read.", inside.width(), QUIET)
    } else {
        setting_lines(&sections(view, run), inside.width())
    };
    let overflow = lines.len().saturating_sub(inside.height());
    view.measured(|geometry| geometry.settings_overflow = overflow);
    let first = details.settings_scroll.min(overflow);
    more(overflow - first, area, buffer);
    inside.lines(lines.into_iter().skip(first), buffer);
}

pub(super) fn log(view: View<'_>, run: &Watched, area: Rect, buffer: &mut Buffer) {
    let details = &view.dashboard.details;
    let mut inside = pane("Log", details.is_log_marked, area, buffer);
    if details.log.is_empty() {
        let text = format!("There is nothing in {}.", run.folder.log().display());
        return inside.lines(wrap(&text, inside.width(), QUIET), buffer);
    }
    let lines: Vec<Line<'_>> =
        details.log.iter().flat_map(|line| wrap(line, inside.width(), Style::new())).collect();
    let overflow = lines.len().saturating_sub(inside.height());
    view.measured(|geometry| geometry.log_overflow = overflow);
    let below = details.log_scroll.min(overflow);
    more(below, area, buffer);
    inside.lines(lines.into_iter().skip(overflow - below), buffer);
}

fn pane(title: &str, is_marked: bool, area: Rect, buffer: &mut Buffer) -> Space {
    let title = if is_marked { format!("› {title}") } else { title.into() };
    boxed(&title, if is_marked { ACCENT.patch(STRONG) } else { STRONG }, area, buffer).inset(1)
}

fn more(lines: usize, area: Rect, buffer: &mut Buffer) {
    if lines > 0 {
        footnote(Line::default(), Line::styled(format!("↓ {lines} more"), QUIET), area, buffer);
    }
}

/// A run is compared with the first pinned row, or else with the first of the table that has other settings.
fn sections<'a>(view: View<'a>, run: &'a Watched) -> Vec<Section<'a>> {
    let Dashboard { table, runs, details, .. } = view.dashboard;
    let pinned = table.pinned.iter().map(|id| (format!("the pinned {}", runs[*id].name), &runs[*id]));
    let rows =
        table.rows.iter().zip(1..).map(|(row, number)| (format!("row {number}"), &runs[row.members[0]]));
    let is_other = |other: &Watched| !other.settings.is_empty() && other.settings != run.settings;
    details.sections(run, pinned.chain(rows).find(|(_, other)| is_other(other)))
}

fn setting_lines(sections: &[Section<'_>], width: usize) -> Vec<Line<'static>> {
    let all = sections.iter().flat_map(|section| &section.settings);
    let key_width = all.map(|setting| setting.key.width()).max().unwrap_or(0).min(width / 2);
    let mut lines = Vec::new();
    for section in sections {
        if !section.heading.is_empty() {
            lines.push(Line::styled(fit(&section.heading, width), QUIET));
        }
        for setting in &section.settings {
            let value = fit(&short_value(setting.value), width.saturating_sub(key_width + 2));
            let other =
                setting.other.map(|other| format!("  not {}", short_value(other))).unwrap_or_default();
            let other = fit(&other, width.saturating_sub(key_width + 2 + value.width()));
            lines.push(Line::from_iter([
                format!("{}  ", pad(setting.key, key_width)).into(),
                Span::styled(
                    value,
                    if setting.other.is_some() { ACCENT.patch(STRONG) } else { Style::new() },
                ),
                Span::styled(other, QUIET),
            ]));
        }
    }
    lines
}

/// Another program's log has no settings, so its details are what it holds.
fn metric_lines(run: &Watched, width: usize) -> Vec<Line<'static>> {
    let name_width = run.series.keys().map(|name| name.width()).max().unwrap_or(0).min(width / 2);
    let row = |name: &str, last: &str, step: &str, count: &str| {
        format!("{}{last:>10}{step:>14}{count:>12}", pad(name, name_width))
    };
    let mut lines = vec![Line::styled(row("", "last", "at step", "values"), QUIET)];
    for (name, series) in &run.series {
        let last = run.last(name).map_or("-".into(), compact);
        lines.push(
            row(name, &last, &with_commas(series.last_step() as u64), &with_commas(series.count())).into(),
        );
    }
    lines
}
