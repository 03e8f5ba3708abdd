//! Drawing with dots: a character holds two, one above the other, and each can be split in half.

use ratatui::buffer::Cell;
use ratatui::style::Color as Ink;

/// By the bits of the quarters that are inked, in reading order.
const QUARTERS: [char; 16] = [' ', '▘', '▝', '▀', '▖', '▌', '▞', '▛', '▗', '▚', '▐', '▜', '▄', '▙', '▟', '█'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dot {
    /// Part of a thing. It becomes the character's shape, so a map is still a picture once its colours are lost.
    Figure(Ink),
    Ground(Ink),
}

impl Dot {
    pub fn ink(self) -> Ink {
        let (Self::Figure(ink) | Self::Ground(ink)) = self;
        ink
    }
}

/// Makes a character of its four quarters. It has two colours, so a third becomes the second.
pub(super) fn set(target: &mut Cell, quarters: [Dot; 4]) {
    let first = quarters[0];
    let figure = quarters.into_iter().find(|dot| matches!(dot, Dot::Figure(_))).unwrap_or(first);
    let other = quarters.into_iter().find(|dot| dot.ink() != figure.ink());
    target.reset();
    if let (Dot::Ground(ink), None) = (figure, other) {
        target.set_bg(ink);
        return;
    }
    let bits = (0..4).filter(|place| quarters[*place].ink() == figure.ink()).map(|place| 1 << place);
    let ground = other.unwrap_or(figure);
    target.set_char(QUARTERS[bits.sum::<usize>()]).set_fg(figure.ink()).set_bg(ground.ink());
}

/// Makes a character a bar of 1 to 7 eighths, which stands on its lower edge or hangs from its upper.
pub(super) fn set_bar(target: &mut Cell, eighths: usize, stands: bool, ink: Ink, ground: Ink) {
    const STANDING: [char; 8] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇'];
    if stands {
        target.set_char(STANDING[eighths]).set_fg(ink).set_bg(ground);
    } else {
        target.set_char(STANDING[8 - eighths]).set_fg(ground).set_bg(ink);
    }
}
