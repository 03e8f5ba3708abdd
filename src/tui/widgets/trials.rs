//! Success trial by trial, as bars beside the control and the optimum.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{bar, boxed};
use crate::run::ByTrial;
use crate::tui::theme::{ACCENT, QUIET, STRONG, WARNING};

pub(crate) fn draw_trials(curves: &ByTrial, area: Rect, buffer: &mut Buffer) {
    let mut inside = boxed("Success by trial", STRONG, area, buffer).inset(1);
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
