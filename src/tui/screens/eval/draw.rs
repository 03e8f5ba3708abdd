//! ```text
//! policy  success, its interval, return, length
//! random
//! ╭ Endings ──╮╭ Seed 11, step 4 of 16 ─╮╭ Policy ──╮
//! ╰───────────╯│ the map, with the path │╰──────────╯
//! ╭ Episodes ─╮│ and the unseen cells   │ legend
//! ╰───────────╯╰────────────────────────╯
//! ```

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Eval, Heat};
use crate::env::{OUT_OF_TIME, SUCCESS};
use crate::frame::Frame;
use crate::run::{Played, SplitResult, Summary};
use crate::text::{compact, count_of, in_words};
use crate::tui::Theme;
use crate::tui::theme::{ACCENT, BAD, GOOD, QUIET, STRONG, WARNING};
use crate::tui::widgets::{
    FEWEST_TRIALS_ROWS, Legend, Map, Marks, PolicyPane, Size, Space, banner, bar, boxed, draw_boxed,
    draw_list, draw_trials, fit, footnote, pad, strip_line, table_lines, wrap,
};

const BORDER: usize = 2;
/// The least and the most width of the columns on either side of the map.
const LISTS_WIDTH: (usize, usize) = (23, 32);
const POLICY_WIDTH: (usize, usize) = (27, 42);
/// Below this the policy's pane gives way to the map.
const MIN_WIDTH_FOR_POLICY: usize = 66;
const MOST_AGENTS_NAMED: usize = 8;

pub(super) fn screen(eval: &Eval, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let mut space = Space(area);
    draw_figures(eval, &mut space, buffer);
    let width = space.width();
    let mut lists = Space(space.left((width / 5).clamp(LISTS_WIDTH.0, LISTS_WIDTH.1).min(width / 2)));
    draw_endings(eval, &mut lists, buffer);
    draw_episodes(eval, lists.0, buffer);

    let frame = eval.shown.as_ref().map(|episode| episode.env().frame_of(eval.agent)).unwrap_or_default();
    let side_width =
        if width < MIN_WIDTH_FOR_POLICY { 0 } else { (width / 4).clamp(POLICY_WIDTH.0, POLICY_WIDTH.1) };
    let trials = eval.trials();
    let trials_rows = trials.as_ref().map_or(0, |trials| trials.policy.len() + 1 + BORDER);
    // The table of trials goes under the policy where that column is large enough, and else across the bottom.
    let fits_side = side_width > 36 && space.height() >= trials_rows + 16;
    let across = space.bottom(match trials_rows {
        _ if fits_side => 0,
        rows if 2 * rows <= space.height() => rows,
        _ => FEWEST_TRIALS_ROWS.min(space.height() / 2),
    });
    // A mission goes below the map if the whole map leaves room for it, and else across the map and the policy.
    let mut mission = banner(&frame, space.width().saturating_sub(side_width + BORDER + 2));
    if frame.panels.first().is_some_and(|map| map.height + BORDER + mission.len() > space.height()) {
        mission.clear();
        let mut rows = banner(&frame, space.width().saturating_sub(2));
        rows.truncate(space.height() / 3);
        Space(space.top(rows.len())).inset(1).lines(rows, buffer);
    }
    let mut side = Space(space.right(side_width));
    let size = draw_map(eval, &frame, mission, space.0, buffer, theme);
    if let Some(trials) = &trials {
        draw_trials(trials, if fits_side { side.bottom(trials_rows) } else { across }, buffer);
    }
    draw_policy(eval, &mut side, buffer, theme);
    let width = side.width();
    side.lines(frame.strips.iter().map(|strip| strip_line(strip, width, theme)), buffer);
    let legend = Legend::of(&frame, &eval.run.config.setup.env.spec().legend, size, theme);
    let legend_rows = legend.height(side.inset(1).width());
    if let Some(panel) = frame.panels.get(1) {
        let width = side.width().saturating_sub(BORDER);
        let height = side.height().saturating_sub(legend_rows + BORDER);
        let size = Size::fitting(panel, width, height, theme).min(size.max(Size::SYMBOLS));
        if size.fits(panel, width, height) {
            let area = Space(side.top(size.height(panel) + BORDER)).left(size.width(panel) + BORDER);
            draw_boxed(Map { panel, size, marks: None, theme }, area, buffer);
        }
    }
    if side.height() >= legend_rows {
        legend.draw(&mut side.inset(1), buffer);
    }
}

fn draw_figures(eval: &Eval, space: &mut Space, buffer: &mut Buffer) {
    let bar_width = space.width().saturating_sub(eval.policy.heading().len() + 8).min(40);
    let row = |name: &str, summary: &Summary, text: Style, filled: Style| {
        let mut line =
            Line::from(Span::styled(format!("{name:6}{}  ", summary.figures_below(&eval.policy)), text));
        line.extend(bar(summary.success(), bar_width, filled));
        line
    };
    let rows = [
        Line::styled(format!("{:6}{}", "", eval.policy.heading()), QUIET),
        row("policy", &eval.policy, STRONG, ACCENT),
        row("random", &eval.random, Style::new(), WARNING),
    ];
    space.lines(rows, buffer);
    let splits = SplitResult::table(&eval.splits);
    space.top(usize::from(!splits.is_empty() && space.height() > 30));
    space.lines(table_lines(&splits), buffer);
}

fn draw_endings(eval: &Eval, space: &mut Space, buffer: &mut Buffer) {
    let width = space.width().saturating_sub(BORDER + 2);
    let total = eval.policy.episodes.max(1) as f64;
    let row = |name: String, count: usize, style: Style| {
        let share =
            if width >= 26 { format!(" {:3.0}%", 100.0 * count as f64 / total) } else { String::new() };
        let count = format!(" {count}");
        let name = pad(&name, width.saturating_sub(count.len() + share.len()));
        Line::from_iter([Span::styled(name, style), count.into(), Span::styled(share, QUIET)])
    };
    let chosen = eval.episodes.chosen_section().map(|section| (section.ending, section.is_loop));
    let mut rows = Vec::new();
    let mut chosen_row = 0;
    let mut previous = None;
    for section in eval.episodes.sections() {
        let style = match section.ending {
            SUCCESS => GOOD,
            OUT_OF_TIME => WARNING,
            _ => BAD,
        };
        if previous.replace(section.ending) != Some(section.ending) {
            rows.push(row(in_words(section.ending), eval.episodes.count(section.ending), style));
        }
        if section.is_loop {
            rows.push(row("  in a loop".into(), section.entries.len(), style));
        }
        if chosen == Some((section.ending, section.is_loop)) {
            chosen_row = rows.len() - 1;
        }
    }
    let title = match eval.policy.episodes {
        done if done < eval.wanted_episodes => format!("{done} of {}", eval.wanted_episodes),
        done => count_of(done as usize, "episode"),
    };
    let area = space.top((rows.len() + 1 + BORDER).min(space.height() / 2));
    let mut inside = boxed(&title, STRONG, area, buffer);
    inside.lines([Line::styled(" Endings", QUIET)], buffer);
    draw_list(rows.len(), chosen_row, |index| rows[index].clone(), inside, buffer);
    footnote(
        Line::default(),
        Line::styled(format!("{} failed", eval.episodes.failures()), QUIET),
        area,
        buffer,
    );
}

fn draw_episodes(eval: &Eval, area: Rect, buffer: &mut Buffer) {
    let Some(section) = eval.episodes.chosen_section() else {
        return boxed("", STRONG, area, buffer).lines([], buffer);
    };
    let title = match section.is_loop {
        true => "in a loop".into(),
        false if section.entries.len() < eval.episodes.count(section.ending) => "not in a loop".into(),
        false => in_words(section.ending),
    };
    let mut inside = boxed(&title, STRONG, area, buffer);
    let seed_width = inside.width().saturating_sub(15);
    inside.lines(
        [Line::styled(format!(" {:seed_width$}{:>6}{:>7}", "seed", "steps", "return"), QUIET)],
        buffer,
    );
    let row = |index: usize| {
        let Played { seed, steps, total_reward, .. } = &section.entries[index].played;
        Line::raw(format!("{seed:<seed_width$}{steps:>6}{:>7}", compact(*total_reward)))
    };
    draw_list(section.entries.len(), eval.episodes.chosen_row(), row, inside, buffer);
    let place = format!("{} of {}", eval.episodes.chosen_row() + 1, section.entries.len());
    footnote(Line::default(), Line::styled(place, QUIET), area, buffer);
}

/// Returns the size that the map has.
fn draw_map(
    eval: &Eval,
    frame: &Frame,
    mission: Vec<Line<'_>>,
    area: Rect,
    buffer: &mut Buffer,
    theme: Theme,
) -> Size {
    let (Ok(played), Some(panel)) = (eval.played(), frame.panels.first()) else {
        boxed("", STRONG, area, buffer);
        return Size::SYMBOLS;
    };
    let text_width = usize::from(area.width).saturating_sub(BORDER + 2);
    let mut title = format!("Seed {}, step {} of {}", played.seed, eval.step(), played.steps);
    if title.len() > text_width {
        title = format!("Step {} of {}", eval.step(), played.steps);
    }
    let mut inside = boxed(&title, STRONG, area, buffer);
    let height = inside.height().saturating_sub(mission.len());
    let fitting = Size::fitting(panel, inside.width(), height, theme);
    let size = eval.zoom.size(fitting, fitting.fits(panel, inside.width(), height), theme);
    let rows = size.height(panel).min(height);
    inside.top((height - rows) / 2);
    let place = Space(inside.top(rows)).centre(size.width(panel), rows);
    let (marks, meaning) = marks(eval);
    let part = Map { panel, size, marks: Some(&marks), theme }.draw(place, buffer);
    inside.inset(1).lines(mission.into_iter().map(Line::centered), buffer);
    let meaning = Line::styled(fit(&meaning, text_width), QUIET);
    match part {
        Some(part) if meaning.width() + part.width() + 2 <= text_width => {
            footnote(meaning, Line::styled(part, QUIET), area, buffer);
        }
        Some(_) => footnote(Line::styled("a part; Z zooms out", QUIET), Line::default(), area, buffer),
        None => footnote(meaning, Line::default(), area, buffer),
    }
    size
}

/// What to lay over the map, and what it means.
fn marks(eval: &Eval) -> (Marks, String) {
    let Some(study) = &eval.study else { return (Marks::default(), String::new()) };
    if eval.heat != Heat::Off && study.counted > 0 {
        let marks = Marks { visits: study.visits.clone(), ..Marks::default() };
        return (marks, format!("time in {}", count_of(study.counted, "episode")));
    }
    let marks = study.trail.marks(eval.step());
    let meaning = match marks.unseen.contains(&true) {
        true if eval.shown.as_ref().is_some_and(|episode| episode.is_over()) => "dark: never seen",
        true => "dark: not seen yet",
        false => "",
    };
    (marks, meaning.into())
}

fn draw_policy(eval: &Eval, space: &mut Space, buffer: &mut Buffer, theme: Theme) {
    let (Some(study), Some(entry)) = (&eval.study, eval.episodes.chosen()) else {
        let mut inside = boxed("Policy", STRONG, space.top(3), buffer).inset(1);
        let words = if eval.worker.is_busy { "Going through it…" } else { "" };
        return inside.lines(wrap(words, inside.width(), QUIET), buffer);
    };
    let spec = eval.run.config.setup.env.spec();
    let mut remarks = Vec::new();
    match entry.period {
        Some(1) => remarks.push("ends stuck in one state".into()),
        Some(period) => remarks.push(format!("ends in a cycle of {period} steps")),
        None => {}
    }
    let ends = Vec::from_iter(study.review.ends.iter().flatten().map(usize::to_string));
    if (1..=MOST_AGENTS_NAMED).contains(&ends.len()) {
        remarks.push(format!("the agents end at steps {}", ends.join(", ")));
    }
    remarks.extend(study.trail.remark_on_sight(&spec.legend));
    let pane = PolicyPane {
        review: &study.review,
        step: eval.step(),
        agent: eval.agent,
        spec,
        remarks: &remarks,
        theme,
    };
    pane.draw(space.top(pane.height(space.width())), buffer);
}
