//! The colours of maps. A map brings its own dark ground, as exported pictures do, so it looks the same on any terminal.

use ratatui::style::Color as Ink;

use crate::frame::Color;
use crate::tui::theme::{Colors, Theme};

/// Any plain grey would be taken for a floor.
pub(super) const UNSEEN_WALL: char = '░';

/// How the agent knows a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Light {
    /// It has not been in view in this episode.
    Unseen,
    Plain,
    InView,
}

#[derive(Clone, Copy)]
pub(super) struct Palette {
    is_rich: bool,
    /// It has no dark grey ground.
    is_console: bool,
}

impl Palette {
    pub fn of(theme: Theme) -> Self {
        Self { is_rich: theme.colors == Colors::Many, is_console: theme.is_console() }
    }

    fn either(self, index: u8, basic: Ink) -> Ink {
        if self.is_rich { Ink::Indexed(index) } else { basic }
    }

    pub fn full(self, color: Color) -> Ink {
        match color {
            Color::Plain => self.either(255, Ink::White),
            Color::Faint => self.either(242, Ink::Gray),
            Color::Grey => self.either(251, Ink::White),
            Color::Red => self.either(203, Ink::LightRed),
            Color::Green => self.either(41, Ink::LightGreen),
            Color::Blue => self.either(33, Ink::LightBlue),
            Color::Purple => self.either(135, Ink::LightMagenta),
            Color::Yellow => self.either(220, Ink::LightYellow),
            Color::Cyan => self.either(44, Ink::LightCyan),
            Color::Orange => self.either(208, Ink::Yellow),
        }
    }

    /// A darker shade, on which the full colours show.
    pub fn dim(self, color: Color) -> Ink {
        match color {
            Color::Plain | Color::Grey => self.either(243, Ink::DarkGray),
            Color::Faint => self.either(236, Ink::Black),
            Color::Red => self.either(88, Ink::Red),
            Color::Green => self.either(22, Ink::Green),
            Color::Blue => self.either(25, Ink::Blue),
            Color::Purple => self.either(54, Ink::Magenta),
            Color::Yellow => self.either(100, Ink::Yellow),
            Color::Cyan => self.either(30, Ink::Cyan),
            Color::Orange => self.either(130, Ink::Red),
        }
    }

    /// The colour of a thing in some light.
    pub fn thing(self, color: Color, light: Light) -> Ink {
        if light == Light::Unseen { self.dim(color) } else { self.full(color) }
    }

    /// The colour of a thing that is drawn as a ground, with letters on it.
    pub fn block(self, color: Color, light: Light) -> Ink {
        match color {
            _ if self.is_rich => self.thing(color, light),
            Color::Orange => Ink::Yellow,
            _ => self.dim(color),
        }
    }

    /// The ink of letters on a [`Self::block`].
    pub fn on_block(self, color: Color) -> Ink {
        if self.is_dark_block(color) { Ink::White } else { self.void() }
    }

    /// Of sixteen colours the walls have the light grey, which leaves a grey door the dark one.
    pub fn is_dark_block(self, color: Color) -> bool {
        !self.is_rich && matches!(color, Color::Plain | Color::Grey)
    }

    pub fn wall(self, light: Light) -> Ink {
        match light {
            Light::Unseen => self.either(239, Ink::DarkGray),
            Light::Plain => self.either(241, Ink::Gray),
            Light::InView => self.either(245, Ink::Gray),
        }
    }

    /// Pictures tell cells apart by a chequered floor, which takes far fewer bytes than grid lines.
    pub fn floor(self, light: Light, is_odd: bool) -> Ink {
        match light {
            Light::Unseen => self.void(),
            Light::Plain => self.either(234 + u8::from(is_odd), Ink::Black),
            Light::InView if self.is_console => Ink::Blue,
            Light::InView => self.either(238 + u8::from(is_odd), Ink::DarkGray),
        }
    }

    /// For a floor that is not chequered.
    pub fn floor_mark(self, light: Light) -> Ink {
        if light == Light::InView { Ink::Black } else { Ink::DarkGray }
    }

    pub fn is_chequered(self) -> bool {
        self.is_rich
    }

    pub fn void(self) -> Ink {
        self.either(16, Ink::Black)
    }

    pub fn path(self, is_recent: bool) -> Ink {
        if is_recent { self.either(51, Ink::LightCyan) } else { self.either(23, Ink::Blue) }
    }

    /// A ground for a share from 0 to 1 of the most visits that any cell had. It keeps clear of lava's hues.
    pub fn heat(self, share: f64) -> Ink {
        const RICH: [u8; 6] = [17, 24, 31, 38, 81, 159];
        const BASIC: [Ink; 3] = [Ink::Blue, Ink::Cyan, Ink::LightCyan];
        let level = |count: usize| ((share * count as f64) as usize).min(count - 1);
        self.either(RICH[level(RICH.len())], BASIC[level(BASIC.len())])
    }
}
