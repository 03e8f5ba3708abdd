//! What surrounds every screen: the title bar, the key bar, messages and the help.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Widget};

use super::Theme;
use super::keys::Binding;
use super::screen::Screen;
use super::theme::{ACCENT, QUIET, STRONG};
use super::widgets::{Space, boxed, fit, legend_line, wrap};
use crate::env::LegendEntry;

/// Draws both bars and returns the room between them.
pub(super) fn draw_bars(screen: &dyn Screen, bindings: &[Binding], buffer: &mut Buffer) -> Rect {
    let mut space = Space(buffer.area).inset(1);
    let mut title = Space(space.top(1));
    let (name, subject) = screen.title();
    let badge = screen.badge();
    let badge_area = title.right((badge.width() + 1).min(title.width() / 2));
    badge.right_aligned().render(badge_area, buffer);
    let subject = fit(&subject, title.width().saturating_sub(name.len() + 10));
    let words = [
        Span::styled("gridlab ", ACCENT.patch(STRONG)),
        Span::styled(name, QUIET),
        "  ".into(),
        Span::styled(subject, STRONG),
    ];
    Line::from_iter(words).render(title.0, buffer);

    let rows = key_bar(bindings, space.width(), if space.height() >= 16 { 2 } else { 1 });
    Space(space.bottom(rows.len())).lines(rows, buffer);
    space.0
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

pub(super) fn draw_message(text: &str, style: Style, body: Rect, buffer: &mut Buffer) {
    let lines = wrap(text, body.width.into(), style);
    let area = Space(body).bottom(lines.len());
    Clear.render(area, buffer);
    Space(area).lines(lines, buffer);
}

pub(super) fn draw_help(bindings: &[Binding], legend: &[LegendEntry], buffer: &mut Buffer, theme: Theme) {
    let labels: Vec<String> = bindings.iter().map(|binding| binding.label(usize::MAX, " ")).collect();
    let column = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let row = |(label, binding): (&String, &Binding)| {
        Line::from_iter([Span::styled(format!("{label:column$}  "), ACCENT), binding.help.clone().into()])
    };
    let keys: Vec<Line<'_>> = labels.iter().zip(bindings).map(row).collect();
    let legend: Vec<Line<'_>> = legend.iter().map(|entry| legend_line(entry, theme)).collect();
    let widest = |lines: &[Line<'_>]| lines.iter().map(Line::width).max().unwrap_or(0);
    let gap = if legend.is_empty() { 0 } else { 3 };
    let (width, height) = (widest(&keys) + gap + widest(&legend), keys.len().max(legend.len()));
    let area = Space(buffer.area).centre(width.max(30) + 4, height + 2);
    Clear.render(area, buffer);
    let mut inside = boxed("Help · any key closes it", ACCENT, area, buffer).inset(1);
    Space(inside.left(widest(&keys) + gap)).lines(keys, buffer);
    inside.lines(legend, buffer);
}
