//! A chart as lines to print.

use std::io::IsTerminal;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{Chart, baseline_style, curve_digit, curve_style};
use crate::text::compact;
use crate::tui::theme::{Colors, FAINT, STRONG};
use crate::tui::widgets::{Space, boxed, fit, footnote};
use crate::tui::{Theme, paint};

const HEIGHT: usize = 18;
const PIPED_WIDTH: u16 = 80;

/// A boxed chart with a legend of its bright curves, as wide as standard output's terminal. It holds escape
/// codes on a terminal, and every name in it is safe, so write it as it is and not through `printable`.
pub(crate) fn chart_text(title: &str, chart: &Chart, theme: Theme) -> String {
    let is_terminal = std::io::stdout().is_terminal() && std::env::var("TERM").as_deref() != Ok("dumb");
    let columns = crossterm::terminal::window_size().map_or(0, |size| size.columns);
    let width = if is_terminal && columns > 0 { columns.clamp(20, 400) } else { PIPED_WIDTH };
    let colors = if is_terminal { theme.colors } else { Colors::None };
    let theme = Theme { colors, ..theme };

    let legend = legend(chart, width.into(), theme);
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, (HEIGHT + legend.len()) as u16));
    let mut space = Space(buffer.area);
    let area = space.top(HEIGHT);
    chart.draw(boxed(title, STRONG, area, &mut buffer), &mut buffer, theme);
    let scale = if chart.x.is_log { ", log" } else { "" };
    footnote(Line::default(), format!("{}{scale}", chart.x.label).into(), area, &mut buffer);
    space.lines(legend, &mut buffer);
    paint::lines(&buffer, theme)
}

fn legend(chart: &Chart, width: usize, theme: Theme) -> Vec<Line<'static>> {
    let entry = |sample: Span<'static>, label: &str| {
        Line::from_iter([" ".into(), sample, " ".into(), fit(label, width.saturating_sub(5)).into()])
    };
    let has_digits = chart.bright().count() > 1;
    let mut lines = Vec::new();
    for curve in &chart.curves {
        if let Some(bright) = curve.bright {
            let sample = format!("━{}━", if has_digits { curve_digit(bright) } else { '━' });
            lines.push(entry(Span::styled(sample, curve_style(bright, theme)), &curve.label));
        }
    }
    let dim = chart.curves.len() - lines.len();
    if dim > 0 {
        lines.push(entry(Span::styled("···", FAINT), &format!("{dim} more")));
    }
    if let Some(value) = chart.baseline {
        lines.push(entry(Span::styled("- -", baseline_style(theme)), &format!("random {}", compact(value))));
    }
    lines
}
