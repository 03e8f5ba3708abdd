//! What the terminal can show, and the styles that follow from it.

use ratatui::style::{Color, Modifier, Style};
use ratatui::text::Span;

use crate::frame::{self, Cell};
use crate::run::Health;

pub(super) const ACCENT: Style = Style::new().fg(Color::Cyan);
pub(super) const STRONG: Style = Style::new().add_modifier(Modifier::BOLD);
pub(super) const FAINT: Style = Style::new().fg(Color::DarkGray);
/// For labels, which must stay readable where the darkest grey is not.
pub(super) const QUIET: Style = Style::new().add_modifier(Modifier::DIM);
pub(super) const SELECTED: Style = Style::new().add_modifier(Modifier::REVERSED);
pub(super) const GOOD: Style = Style::new().fg(Color::Green);
pub(super) const WARNING: Style = Style::new().fg(Color::Yellow);
pub(super) const BAD: Style = Style::new().fg(Color::LightRed);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Colors {
    None,
    Sixteen,
    Many,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Theme {
    pub ascii: bool,
    pub(super) colors: Colors,
    /// Whether the terminal's ground is light.
    pub(super) is_light: bool,
    /// False on a kernel's console, which still has half blocks, box lines and 16 colours, 8 of them as grounds.
    pub(super) has_braille: bool,
}

impl Theme {
    /// A terminal that can show everything, on a dark ground.
    #[cfg(test)]
    pub(super) const RICH: Self =
        Self { ascii: false, colors: Colors::Many, is_light: false, has_braille: true };
    /// ASCII without colour.
    #[cfg(test)]
    pub(super) const PLAIN: Self = Self { ascii: true, colors: Colors::None, ..Self::RICH };

    /// Reads `NO_COLOR`, `TERM` and the locale. `ascii` overrules the last two.
    pub(crate) fn detect(ascii: bool) -> Self {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let term = variable("TERM").unwrap_or_default();
        let is_old = term.starts_with("vt") && !term.starts_with("vte");
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable);
        let lacks_unicode =
            locale.is_some_and(|locale| !locale.to_lowercase().replace('-', "").contains("utf8"));
        let colors = match () {
            () if is_old || variable("NO_COLOR").is_some() => Colors::None,
            () if ["256", "direct", "kitty", "ghostty", "alacritty"]
                .iter()
                .any(|word| term.contains(word)) =>
            {
                Colors::Many
            }
            () => Colors::Sixteen,
        };
        let is_console = term.starts_with("linux");
        Self { ascii: ascii || is_old || lacks_unicode, colors, is_light: false, has_braille: !is_console }
    }

    pub(super) fn cell(self, cell: Cell) -> Span<'static> {
        let many = self.colors == Colors::Many;
        let color = match cell.color {
            // A lit cell brings its own dark ground, whatever the terminal's is.
            frame::Color::Plain if cell.lit => Color::White,
            frame::Color::Plain => Color::Reset,
            frame::Color::Faint if cell.lit => Color::Gray,
            frame::Color::Faint => Color::DarkGray,
            frame::Color::Grey if many => Color::Indexed(246),
            frame::Color::Grey => Color::Gray,
            frame::Color::Red => Color::LightRed,
            frame::Color::Green => Color::LightGreen,
            frame::Color::Blue if many => Color::Indexed(33),
            frame::Color::Blue => Color::LightBlue,
            frame::Color::Purple => Color::LightMagenta,
            frame::Color::Yellow => Color::LightYellow,
            frame::Color::Cyan => Color::LightCyan,
            frame::Color::Orange if many => Color::Indexed(208),
            frame::Color::Orange => Color::Yellow,
        };
        let style = match (cell.lit, self.colors) {
            (false, _) => Style::new(),
            (true, Colors::None) => STRONG,
            (true, Colors::Sixteen) => Style::new().bg(Color::DarkGray),
            (true, Colors::Many) => Style::new().bg(Color::Indexed(238)),
        };
        let glyph = if self.ascii { cell.glyph.ascii } else { cell.glyph.unicode };
        Span::styled(String::from_iter(glyph), style.fg(color))
    }
}

pub(super) fn health(health: Health) -> Span<'static> {
    let style = match health {
        Health::Queued | Health::Idle => QUIET,
        Health::Running => ACCENT,
        Health::Finished => GOOD,
        Health::Paused | Health::Stopped | Health::Cancelled => WARNING,
        Health::Stale | Health::Failed | Health::Unreadable => BAD,
    };
    Span::styled(health.name(), style)
}
