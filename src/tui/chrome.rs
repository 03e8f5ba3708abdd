//! What surrounds every screen: the title bar, the key bar, messages and the help.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Widget};

use super::Theme;
use super::keys::Binding;
use super::screen::Screen;
use super::theme::{ACCENT, QUIET, STRONG, WARNING};
use super::widgets::{Space, fit, fit_middle, legend_lines, popup, wrap};
use crate::env::LegendEntry;

/// What a long badge leaves for the name and the subject.
const MIN_TITLE_WIDTH: usize = 21;

/// Draws both bars and returns the room between them.
pub(super) fn draw_bars(screen: &dyn Screen, bindings: &[Binding], buffer: &mut Buffer) -> Rect {
    let mut space = Space(buffer.area).inset(1);
    let mut title = Space(space.top(1));
    let (name, subject) = screen.title();
    let mut badge = screen.badge();
    let most = title.width().saturating_sub(MIN_TITLE_WIDTH).max(title.width() / 2);
    while badge.width() >= most && badge.spans.len() > 2 {
        badge.spans.truncate(badge.spans.len() - 2);
        badge.spans.last_mut().into_iter().for_each(|last| last.content.to_mut().push('…'));
    }
    let mut badge_area = Space(title.right((badge.width() + 1).min(most)));
    badge_area.left(1);
    badge.render(badge_area.0, buffer);
    let subject = fit_middle(&subject, title.width().saturating_sub(name.len() + 10));
    let words = [
        Span::styled("gridlab ", ACCENT.patch(STRONG)),
        Span::styled(name, QUIET),
        "  ".into(),
        Span::styled(subject, STRONG),
    ];
    Line::from_iter(words).render(title.0, buffer);

    let most_rows = if space.height() >= 16 { 2 } else { 1 };
    let rows = key_bar(bindings, space.width(), most_rows);
    Space(space.bottom(if screen.fills_its_area() { most_rows } else { rows.len() })).lines(rows, buffer);
    space.0
}

/// Writes over the title bar's subject, and over more of the bar where that is too short.
pub(super) fn draw_hint(screen: &dyn Screen, hint: &str, buffer: &mut Buffer) {
    let mut title = Space(Space(buffer.area).inset(1).top(1));
    let hint = Span::styled(fit(hint, title.width()), WARNING.patch(STRONG));
    let name_width = "gridlab ".len() + screen.title().0.len() + 2;
    if name_width + hint.width() <= title.width() {
        title.left(name_width);
    }
    let badge_width = screen.badge().width() + 1;
    if hint.width() + badge_width <= title.width() {
        title.right(badge_width);
    }
    Clear.render(title.0, buffer);
    hint.render(title.0, buffer);
}

/// Leaves out the last of the screen's own keys until the bar fits, so help and leaving always show.
fn key_bar(bindings: &[Binding], width: usize, most_rows: usize) -> Vec<Line<'static>> {
    let mut shown: Vec<&Binding> = bindings.iter().filter(|binding| !binding.word.is_empty()).collect();
    loop {
        let mut rows = vec![Line::default()];
        for binding in &shown {
            let item = [Span::styled(binding.short_label(), ACCENT), format!(" {}  ", binding.word).into()];
            let needed = item.iter().map(Span::width).sum::<usize>() - 2;
            match rows.last_mut() {
                Some(row) if row.width() + needed <= width => row.extend(item),
                _ => rows.push(Line::from_iter(item)),
            }
        }
        if rows.len() <= most_rows || shown.len() <= 2 {
            rows.truncate(most_rows);
            return rows;
        }
        shown.remove(shown.len() - 3);
    }
}

/// The room that a message leaves.
pub(super) fn above_message(text: &str, body: Rect) -> Rect {
    let mut space = Space(body);
    space.bottom(wrap(text, space.width(), Style::new()).len());
    space.0
}

pub(super) fn draw_message(text: &str, style: Style, body: Rect, buffer: &mut Buffer) {
    let lines = wrap(text, body.width.into(), style);
    let area = Space(body).bottom(lines.len());
    Clear.render(area, buffer);
    Space(area).lines(lines, buffer);
}

pub(super) fn draw_help(bindings: &[Binding], legend: &[LegendEntry], buffer: &mut Buffer, theme: Theme) {
    const GAP: usize = 2;
    // Keys that do not fit below each other go side by side.
    let rows = usize::from(buffer.area.height).saturating_sub(2).max(1);
    let rows = bindings.len().div_ceil(bindings.len().div_ceil(rows).max(1));
    let mut columns: Vec<Vec<Line<'_>>> = bindings.chunks(rows.max(1)).map(help_lines).collect();
    if !legend.is_empty() {
        columns.push(legend_lines(legend, theme));
    }
    let widest = |lines: &Vec<Line<'_>>| lines.iter().map(Line::width).max().unwrap_or(0) + GAP;
    let width = columns.iter().map(widest).sum::<usize>().saturating_sub(GAP);
    let height = columns.iter().map(Vec::len).max().unwrap_or(0);
    let area = Space(buffer.area).centre(width.max(30) + 4, height + 2);
    let mut inside = popup("Help · any key closes it", area, buffer);
    for lines in columns {
        Space(inside.left(widest(&lines))).lines(lines, buffer);
    }
}

fn help_lines(bindings: &[Binding]) -> Vec<Line<'static>> {
    let labels: Vec<String> = bindings.iter().map(|binding| binding.label(usize::MAX, " ")).collect();
    let column = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let row = |(label, binding): (&String, &Binding)| {
        Line::from_iter([Span::styled(format!("{label:column$}  "), ACCENT), binding.help.clone().into()])
    };
    labels.iter().zip(bindings).map(row).collect()
}
