//! How an episode stands, in words.

use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::env::{FAILURE, OUT_OF_TIME, SUCCESS};
use crate::frame::Placement;
use crate::recording::View;
use crate::text::{compact, in_words};
use crate::tui::theme::{BAD, GOOD, QUIET, STRONG, WARNING};
use crate::tui::widgets::{fit, pad};

/// What [`packed`] usually takes.
pub(super) const PACKED_ROWS: usize = 3;
const MIN_LABEL_WIDTH: usize = 8;

fn labelled(view: &View) -> Vec<(String, Span<'static>)> {
    let mut facts: Vec<(String, Span<'static>)> = Vec::new();
    if let Some(note) = &view.note {
        let style = match note.status {
            "running" => Style::new(),
            "success" => GOOD.patch(STRONG),
            "failure" => BAD.patch(STRONG),
            _ => WARNING.patch(STRONG),
        };
        let led_by = fit(&note.led_by.to_string().to_lowercase(), 200);
        facts.push(("step".into(), format!("{}  {led_by}", note.step).into()));
        facts.push(("reward".into(), compact(note.reward).into()));
        facts.push(("return".into(), compact(note.total_reward).into()));
        facts.push(("status".into(), Span::styled(note.status, style)));
    }
    for field in view.frame.fields.iter().filter(|field| field.placement == Placement::Status) {
        facts.push((in_words(&field.label), fit(&field.value, 200).into()));
    }
    if let Some(ending) = view.ending
        && ![SUCCESS, OUT_OF_TIME, FAILURE].contains(&ending)
    {
        facts.push(("cause".into(), Span::styled(in_words(ending), BAD)));
    }
    facts
}

/// A line each.
pub(super) fn lines(view: &View, room: usize) -> Vec<Line<'static>> {
    let facts = labelled(view);
    let width = facts.iter().map(|(label, _)| label.width()).fold(MIN_LABEL_WIDTH, usize::max);
    let line = |(label, value): (String, Span<'static>)| {
        let value = Span::styled(fit(&value.content, room.saturating_sub(width + 1)), value.style);
        Line::from_iter([Span::styled(pad(&label, width + 1), QUIET), value])
    };
    facts.into_iter().map(line).collect()
}

/// As many on a line as fit, with the step on its own so that the others stay in place.
pub(super) fn packed(view: &View, width: usize) -> Vec<Line<'static>> {
    let mut lines: Vec<Line<'static>> = Vec::new();
    for (label, value) in labelled(view) {
        let item =
            Line::from_iter([Span::styled(format!("{} ", fit(&label, width)), QUIET), value, "  ".into()]);
        let follows_step = lines.len() == 1 && view.note.is_some();
        match lines.last_mut() {
            Some(line) if !follows_step && line.width() + item.width() <= width + 2 => line.extend(item),
            _ => lines.push(item),
        }
    }
    lines
}
