//! What the terminal can show, and the styles that follow from it.

use ratatui::style::{Color, Modifier, Style};
use ratatui::text::Span;

use crate::run::Health;

const GROUND_VARIABLE: &str = "GRIDLAB_BACKGROUND";
/// Words in `TERM` that promise 256 colours.
const MANY_COLORS: [&str; 8] =
    ["256", "direct", "truecolor", "kitty", "ghostty", "alacritty", "foot", "wezterm"];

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

/// What lies behind [`Theme::ascii`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Charset {
    /// From `--ascii`, `TERM`, the locale or a measurement.
    Known,
    /// The locale does not say, so it is ASCII until the terminal shows that it reads UTF-8.
    Unknown,
    /// UTF-8 with East Asian Ambiguous glyphs two cells wide. Characters that are wide everywhere still show.
    WideSymbols,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Theme {
    pub ascii: bool,
    pub(super) colors: Colors,
    /// Whether the terminal's ground is light.
    pub(super) is_light: bool,
    /// False on a kernel's console, which still has half blocks, box lines and 16 colours, 8 of them as grounds.
    pub(super) has_braille: bool,
    pub(super) charset: Charset,
}

impl Theme {
    /// A terminal that can show everything, on a dark ground.
    #[cfg(test)]
    pub(super) const RICH: Self = Self {
        ascii: false,
        colors: Colors::Many,
        is_light: false,
        has_braille: true,
        charset: Charset::Known,
    };
    /// ASCII without colour.
    #[cfg(test)]
    pub(super) const PLAIN: Self = Self { ascii: true, colors: Colors::None, ..Self::RICH };

    /// Reads the environment. `ascii` overrules `TERM` and the locale.
    pub(crate) fn detect(ascii: bool) -> Self {
        Self::from_variables(ascii, variable)
    }

    fn from_variables(is_ascii_asked: bool, variable: impl Fn(&str) -> Option<String>) -> Self {
        let term = variable("TERM").unwrap_or_default();
        // GNU screen passes on the COLORTERM of the terminal that it was started in.
        let is_gnu_screen = term.starts_with("screen") && variable("STY").is_some();
        let has_true_color = matches!(variable("COLORTERM").as_deref(), Some("truecolor" | "24bit"));
        let colors = match () {
            () if variable("NO_COLOR").is_some() => Colors::None,
            () if has_true_color && !is_gnu_screen => Colors::Many,
            () if is_old(&term) => Colors::None,
            () if MANY_COLORS.iter().any(|word| term.contains(word)) => Colors::Many,
            () => Colors::Sixteen,
        };

        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(&variable).unwrap_or_default();
        let has_unicode = locale.to_lowercase().replace('-', "").contains("utf8");
        let must_be_ascii = is_ascii_asked || is_old(&term);
        // `LANG=C` is what a bare system has, while `LC_ALL=C` is somebody's choice.
        let is_unsaid = matches!(locale.as_str(), "" | "C" | "POSIX") && variable("LC_ALL").is_none();
        let charset = if is_unsaid && !must_be_ascii { Charset::Unknown } else { Charset::Known };

        let chosen_ground = variable(GROUND_VARIABLE).and_then(|word| is_light_word(&word));
        let is_light =
            chosen_ground.unwrap_or_else(|| variable("COLORFGBG").is_some_and(|pair| is_light_pair(&pair)));
        Self {
            ascii: must_be_ascii || !has_unicode,
            colors,
            is_light,
            has_braille: !is_console(&term),
            charset,
        }
    }

    /// Whether the terminal has only the glyphs of a console's font.
    pub(crate) fn is_console(self) -> bool {
        !self.has_braille
    }

    /// Takes in whether the terminal drew symbols outside ASCII one cell wide.
    pub(super) fn take_measure(&mut self, are_narrow: bool) {
        self.ascii = !are_narrow;
        let has_unicode = self.charset != Charset::Unknown;
        self.charset = if has_unicode && !are_narrow { Charset::WideSymbols } else { Charset::Known };
    }
}

/// Not if the user has said what it is, nor where the query would be printed.
pub(super) fn may_ask_for_ground() -> bool {
    if let Some(word) = variable(GROUND_VARIABLE) {
        if is_light_word(&word).is_some() {
            return false;
        }
        crate::console::warn(format!("{GROUND_VARIABLE} is `{word}`, and is ignored; use `light` or `dark`"));
    }
    let term = variable("TERM").unwrap_or_default();
    !is_old(&term) && !is_console(&term)
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn is_old(term: &str) -> bool {
    term.starts_with("vt") && !term.starts_with("vte")
}

fn is_console(term: &str) -> bool {
    let outer = term.strip_prefix("screen.").unwrap_or(term);
    ["linux", "cons25", "wsvt", "hurd"].iter().any(|name| outer.starts_with(name))
}

fn is_light_word(word: &str) -> Option<bool> {
    match word.to_lowercase().as_str() {
        "light" => Some(true),
        "dark" => Some(false),
        _ => None,
    }
}

/// `COLORFGBG` ends with the ground's number among the 16 colours.
fn is_light_pair(pair: &str) -> bool {
    matches!(pair.rsplit(';').next().map(str::parse::<u8>), Some(Ok(7 | 9..=15)))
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

#[cfg(test)]
mod tests {
    use super::*;

    fn detected(variables: &str) -> Theme {
        Theme::from_variables(false, |name| {
            variables.split(' ').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        })
    }

    #[test]
    fn the_environment_says_what_the_terminal_can_show() {
        assert_eq!(detected("TERM=xterm COLORTERM=truecolor LANG=en_GB.utf8"), Theme::RICH);
        assert_eq!(detected("TERM=vt100 LANG=C.UTF-8"), Theme::PLAIN);
        assert_eq!(detected("TERM=screen STY=1.pts COLORTERM=24bit").colors, Colors::Sixteen);
        assert_eq!(detected("COLORTERM=24bit NO_COLOR=1").colors, Colors::None);
        assert!(detected("TERM=linux").is_console());
        assert!(detected("COLORFGBG=0;default;15").is_light && !detected("COLORFGBG=15;0").is_light);
        assert!(!detected("COLORFGBG=0;15 GRIDLAB_BACKGROUND=dark").is_light);
        for (locale, charset) in [
            ("", Charset::Unknown),
            ("LANG=POSIX", Charset::Unknown),
            ("LC_ALL=C LANG=C.UTF-8", Charset::Known),
            ("LANG=de_DE.ISO-8859-1", Charset::Known),
        ] {
            assert!(detected(locale).ascii && detected(locale).charset == charset, "{locale}");
        }
    }
}
