//! What a continuous world adds to its cells: bodies at exact places, and strips of pixels.

use super::Color;

/// A round thing on a panel. Places are in cells from its top left corner, and `y` grows downwards.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Body {
    pub centre: (f64, f64),
    pub radius: f64,
    /// In radians, clockwise from the right.
    pub heading: f64,
    pub color: Color,
    /// Tells it from other bodies on a screen.
    pub(crate) label: char,
    /// Where its lines of sight end, from left to right, if they are to be shown.
    pub sight: Vec<(f64, f64)>,
}

impl Body {
    /// Whether a point is on the body, which is pointed the way that it heads.
    pub(crate) fn covers(&self, (x, y): (f64, f64)) -> bool {
        let (dx, dy) = (x - self.centre.0, y - self.centre.1);
        let (ahead, aside) = (
            dx * self.heading.cos() + dy * self.heading.sin(),
            dy * self.heading.cos() - dx * self.heading.sin(),
        );
        dx.hypot(dy) <= self.radius || (ahead > 0.0 && aside.abs() <= (1.9 * self.radius - ahead) * 0.5)
    }

    /// Points along the outline of what it sees, about `gap` apart.
    pub(crate) fn outline_of_sight(&self, gap: f64) -> Vec<(f64, f64)> {
        let along = |end: &(f64, f64)| {
            let (dx, dy) = (end.0 - self.centre.0, end.1 - self.centre.1);
            let count = (dx.hypot(dy) / gap).max(1.0);
            (1..=count as usize).map(move |step| {
                (self.centre.0 + dx * step as f64 / count, self.centre.1 + dy * step as f64 / count)
            })
        };
        [self.sight.first(), self.sight.last()]
            .into_iter()
            .flatten()
            .flat_map(along)
            .chain(self.sight.iter().copied())
            .collect()
    }
}

/// One row of an image.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Strip {
    pub label: String,
    /// Red, green and blue, with the character that stands for each pixel in plain text.
    pub pixels: Vec<([u8; 3], char)>,
}

impl Color {
    /// The colour of the nearest hue.
    pub(crate) fn nearest(rgb: [u8; 3]) -> Self {
        const HUES: [(Color, [i32; 3]); 8] = [
            (Color::Grey, [255, 255, 255]),
            (Color::Red, [255, 0, 0]),
            (Color::Green, [0, 255, 0]),
            (Color::Blue, [60, 60, 255]),
            (Color::Purple, [215, 150, 255]),
            (Color::Yellow, [255, 255, 0]),
            (Color::Cyan, [150, 255, 220]),
            (Color::Orange, [255, 170, 70]),
        ];
        let brightest = i32::from(rgb.into_iter().max().unwrap_or(0)).max(1);
        let distance = |hue: &[i32; 3]| {
            (0..3).map(|at| (i32::from(rgb[at]) * 255 / brightest - hue[at]).pow(2)).sum::<i32>()
        };
        HUES.iter().min_by_key(|(_, hue)| distance(hue)).map_or(Self::Grey, |(color, _)| *color)
    }
}
