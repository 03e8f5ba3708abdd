//! Success trial by trial, as bars beside the control and the optimum.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{bar, boxed};
use crate::run::ByTrial;
use crate::tui::theme::{ACCENT, QUIET, STRONG, WARNING};

/// What the table takes with a column for each trial, which it has where rows are short.
pub(crate) const FEWEST_TRIALS_ROWS: usize = 6;
const NAME_WIDTH: usize = 7;
const FIGURE_WIDTH: usize = 6;

pub(crate) fn draw_trials(curves: &ByTrial, area: Rect, buffer: &mut Buffer) {
    let mut inside = boxed("Success by trial", STRONG, area, buffer).inset(1);
    if inside.height() <= curves.policy.len()
        && inside.width() >= NAME_WIDTH + FIGURE_WIDTH * curves.policy.len()
    {
        return inside.lines(across(curves), buffer);
    }
    let (optimum, trials) = (if curves.optimum.is_empty() { "" } else { " optimum" }, curves.policy.len());
    let bar_width = inside.width().saturating_sub(18 + optimum.len());
    let figure = |values: &[f64], trial: usize| {
        values.get(trial).map_or(String::new(), |value| format!("{value:8.2}"))
    };
    let row = |trial: usize| {
        let figures = [
            Span::styled(format!("{:7.2}", curves.policy[trial]), STRONG),
            Span::styled(figure(&curves.cleared, trial), WARNING),
            Span::styled(figure(&curves.optimum, trial), QUIET),
        ];
        Line::from_iter(
            [format!("{:<3}", trial + 1).into()]
                .into_iter()
                .chain(bar(curves.policy[trial], bar_width, ACCENT))
                .chain(figures),
        )
    };
    inside.lines([Line::styled(format!("{:bar_width$}    policy cleared{optimum}", ""), QUIET)], buffer);
    // With too few rows, the first trial and the last still show.
    let shown = trials.min(inside.height());
    inside.lines((0..shown).map(|place| row(place * (trials - 1) / (shown - 1).max(1))), buffer);
}

fn across(curves: &ByTrial) -> Vec<Line<'static>> {
    let numbers = String::from_iter((1..=curves.policy.len()).map(|trial| format!("{trial:FIGURE_WIDTH$}")));
    let mut lines = vec![Line::styled(format!("{:NAME_WIDTH$}{numbers}", "trial"), QUIET)];
    let rows = [
        ("policy", &curves.policy, STRONG),
        ("cleared", &curves.cleared, WARNING),
        ("optimum", &curves.optimum, QUIET),
    ];
    for (name, values, style) in rows.into_iter().filter(|(_, values, _)| !values.is_empty()) {
        let figures = String::from_iter(values.iter().map(|value| format!("{value:FIGURE_WIDTH$.2}")));
        lines.push(Line::styled(format!("{name:NAME_WIDTH$}{figures}"), style));
    }
    lines
}
