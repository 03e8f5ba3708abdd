//! How large a map is drawn, and which part of it shows.

use std::cell::Cell;
use std::ops::Range;

use crate::frame::Panel;
use crate::tui::keys::{Binding, Command};
use crate::tui::theme::{Colors, Theme};

/// The sides that a cell can have, in dots. A dot is a column wide and half a row high.
pub(super) const SIDES: [usize; 9] = [1, 2, 4, 6, 8, 10, 12, 16, 20];

/// The side of a cell, in dots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::tui) struct Size(pub(super) usize);

impl Size {
    /// One dot a cell, for looking over a map that is too large for the screen.
    pub const OVERVIEW: Self = Self(1);
    /// Two characters a cell.
    pub const SYMBOLS: Self = Self(2);
    pub const SMALL_PICTURES: Self = Self(4);
    pub const PICTURES: Self = Self(6);

    /// The smallest that the terminal can draw.
    pub fn smallest(theme: Theme) -> Self {
        if has_dots(theme) { Self::OVERVIEW } else { Self::SYMBOLS }
    }

    /// From the largest down to [`Self::SYMBOLS`].
    pub fn descending(panel: &Panel, theme: Theme) -> impl Iterator<Item = Self> + use<> {
        // A continuous world has no pictures to keep whole, so its cells can have any side.
        let is_free = !panel.bodies.is_empty() && has_dots(theme);
        let sides = (Self::SYMBOLS.0..=SIDES[SIDES.len() - 1]).rev();
        sides.filter(move |side| is_free || SIDES.contains(side)).map(Self)
    }

    /// The largest that fits so many columns and rows, or else [`Self::SYMBOLS`].
    pub fn fitting(panel: &Panel, width: usize, height: usize, theme: Theme) -> Self {
        Self::descending(panel, theme).find(|size| size.fits(panel, width, height)).unwrap_or(Self::SYMBOLS)
    }

    pub fn fits(self, panel: &Panel, width: usize, height: usize) -> bool {
        self.width(panel) <= width && self.height(panel) <= height
    }

    /// How many rows may go unseen without scrolling: one of the outer wall at the top, and one at the bottom.
    pub fn rows_to_spare(self, panel: &Panel) -> usize {
        let edges = [panel.rows().next(), panel.rows().last()];
        let is_walled = edges.into_iter().flatten().flatten().all(|cell| cell.is_wall());
        if is_walled && panel.height > 2 && self > Self::OVERVIEW { 2 } else { 0 }
    }

    /// In columns.
    pub fn width(self, panel: &Panel) -> usize {
        self.0 * panel.width
    }

    /// In rows.
    pub fn height(self, panel: &Panel) -> usize {
        (self.0 * panel.height).div_ceil(2)
    }
}

/// Whether the terminal can draw with half blocks in two colours.
pub(super) fn has_dots(theme: Theme) -> bool {
    !theme.ascii && theme.colors != Colors::None
}

/// The size that the user has chosen for a screen's map, if any.
#[derive(Default)]
pub(in crate::tui) struct Zoom {
    chosen: Option<Size>,
    /// As the last drawing found them.
    limits: Cell<Option<Limits>>,
}

#[derive(Clone, Copy)]
struct Limits {
    smallest: Size,
    fitting: Size,
}

impl Zoom {
    pub fn binding() -> Binding {
        let help = "Zoom in or out";
        Binding::jump('z', Command::Zoom, "zoom", help)
    }

    /// The size to draw at, given the largest that fits and whether the whole map then shows.
    pub fn size(&self, fitting: Size, is_whole: bool, theme: Theme) -> Size {
        let smallest = if is_whole { Size::SYMBOLS } else { Size::smallest(theme) };
        self.limits.set(Some(Limits { smallest, fitting }));
        self.chosen.map_or(fitting, |chosen| chosen.max(smallest))
    }

    pub fn step(&mut self, way: isize) {
        let Some(Limits { smallest, fitting }) = self.limits.get() else { return };
        // Two sizes past the one that fits are as close as is of use.
        let mut sizes =
            Vec::from_iter(SIDES.map(Size).into_iter().filter(|size| (smallest..fitting).contains(size)));
        sizes.push(fitting);
        sizes.extend(SIDES.map(Size).into_iter().filter(|size| *size > fitting).take(2));
        let present = self.chosen.unwrap_or(fitting);
        let next = if way > 0 {
            sizes.into_iter().find(|size| *size > present)
        } else {
            sizes.into_iter().rfind(|size| *size < present)
        };
        // Back at the size that fits, the map follows the terminal again.
        self.chosen = Some(next.unwrap_or(smallest)).filter(|size| *size != fitting);
    }
}

/// The `room` places of `length` to show. They move in strides, since scrolling redraws every cell.
pub(super) fn window(focus: usize, length: usize, room: usize) -> Range<usize> {
    let stride = (room / 4).max(1);
    let centre = focus / stride * stride + stride / 2;
    let first = centre.saturating_sub(room / 2).min(length.saturating_sub(room));
    first..length.min(first + room)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_is_full_and_holds_the_focus() {
        for (length, room) in (1..40).flat_map(|length| (1..45).map(move |room| (length, room))) {
            for focus in 0..length {
                let shown = window(focus, length, room);
                assert!(shown.contains(&focus) && shown.len() == length.min(room), "{focus} {length} {room}");
            }
        }
    }

    #[test]
    fn one_key_goes_round_all_sizes_and_comes_back_to_the_one_that_fits() {
        let mut zoom = Zoom::default();
        let mut sides = Vec::new();
        for _ in 0..6 {
            sides.push(zoom.size(Size(6), true, Theme::RICH).0);
            zoom.step(1);
        }
        assert_eq!(sides, [6, 8, 10, 2, 4, 6]);
        zoom.step(-1);
        assert_eq!(zoom.size(Size(10), true, Theme::RICH), Size(10));
    }
}
