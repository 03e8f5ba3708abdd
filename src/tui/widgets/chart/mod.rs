//! The one chart: curves with round ticks on both axes, for screens and for printed reports.

mod canvas;
mod range;
mod scale;
mod text;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use self::canvas::{Canvas, Layer, Pen};
use self::scale::Scale;
pub(crate) use self::text::chart_text;
use super::{Space, fit};
use crate::tui::Theme;
use crate::tui::theme::{Colors, FAINT, QUIET, SELECTED, STRONG, WARNING};

/// Red is for failure and yellow for the baseline, so neither is here.
const PALETTE: [Color; 4] = [Color::Cyan, Color::Magenta, Color::Green, Color::LightBlue];
const LIGHT_PALETTE: [Color; 4] = [Color::Blue, Color::Magenta, Color::Green, Color::Black];
/// Of 256 colours, for a dark ground and for a light one.
const WIDE_PALETTE: [u8; MAX_BRIGHT_CURVES] = [38, 170, 70, 208, 69, 137, 135, 66];
const WIDE_LIGHT_PALETTE: [u8; MAX_BRIGHT_CURVES] = [31, 127, 28, 166, 26, 94, 92, 23];
const WIDE_BASELINE: u8 = 136;
const WIDE_LIGHT_BASELINE: u8 = 100;
/// More bands than this would hide each other.
const MAX_BANDS: usize = 2;
/// So many curves can be bright at once, each with a digit of its own.
pub(crate) const MAX_BRIGHT_CURVES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Chart {
    /// Earlier ones are drawn over later ones, and only the first two with their bands.
    pub curves: Vec<Curve>,
    /// What a random policy scores, drawn as a dashed line.
    pub baseline: Option<f64>,
    pub x: XAxis,
    pub y: YAxis,
    /// The share of a curve's points that is averaged into each.
    pub smoothing: f64,
    pub cursor: Option<Cursor>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Curve {
    /// For the legend of a printed chart.
    pub label: String,
    /// Its colour and digit, from 0 and below [`MAX_BRIGHT_CURVES`]. Without one it is dim.
    pub bright: Option<usize>,
    /// As `[x, y]`, in the order of x.
    pub points: Vec<[f64; 2]>,
    /// An interval, or the range of several seeds, in the order of x.
    pub band: Vec<Spread>,
    /// The lowest and the highest of the values that each point is the mean of, which keep spikes in sight.
    pub extremes: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spread {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct XAxis {
    /// Such as "env steps".
    pub label: String,
    /// `None` for what the curves span.
    pub range: Option<[f64; 2]>,
    pub is_log: bool,
    pub is_seconds: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct YAxis {
    /// Values up to 0 are then left out.
    pub is_log: bool,
    /// Shows all from 0 to 1, if the values lie there.
    pub is_rate: bool,
    /// Lets spikes set the range. Otherwise an arrow at the edge stands for them.
    pub fits_outliers: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Cursor {
    pub x: f64,
    pub readout: String,
}

pub(in crate::tui) fn curve_style(bright: usize, theme: Theme) -> Style {
    Style::new().fg(match theme.colors {
        Colors::Many if theme.is_light => {
            Color::Indexed(WIDE_LIGHT_PALETTE[bright % WIDE_LIGHT_PALETTE.len()])
        }
        Colors::Many => Color::Indexed(WIDE_PALETTE[bright % WIDE_PALETTE.len()]),
        _ if theme.is_light => LIGHT_PALETTE[bright % LIGHT_PALETTE.len()],
        _ => PALETTE[bright % PALETTE.len()],
    })
}

pub(in crate::tui) fn baseline_style(theme: Theme) -> Style {
    match theme.colors {
        Colors::Many if theme.is_light => Style::new().fg(Color::Indexed(WIDE_LIGHT_BASELINE)),
        Colors::Many => Style::new().fg(Color::Indexed(WIDE_BASELINE)),
        _ if theme.is_light => Style::new().fg(Color::Reset),
        _ => WARNING,
    }
}

/// What tells a bright curve from the others where there is no colour.
pub(in crate::tui) fn curve_digit(bright: usize) -> char {
    char::from(b'1' + (bright % MAX_BRIGHT_CURVES) as u8)
}

impl Chart {
    /// Whether smoothing changes a curve. One of few points stays as it is.
    pub(in crate::tui) fn is_smoothed(&self) -> bool {
        self.curves.iter().any(|curve| self.radius(curve.points.len()) > 0)
    }

    /// Whether a log scale leaves values of a bright curve out.
    pub(in crate::tui) fn drops_values(&self) -> bool {
        self.y.is_log && self.bright().flat_map(|curve| &curve.points).any(|[_, y]| *y <= 0.0)
    }

    pub(in crate::tui) fn draw(&self, mut space: Space, buffer: &mut Buffer, theme: Theme) {
        let Some(y_range) = range::of_values(self) else {
            let has_values = self.curves.iter().any(|curve| !curve.points.is_empty());
            let words = if has_values { "no value above 0" } else { "no values" };
            return Line::styled(words, QUIET).render(space.centre(words.len(), 1), buffer);
        };
        let x_labels = space.bottom(1);
        let y_scale = Scale::vertical(y_range, self.y.is_log, space.height());
        let label_width = y_scale.ticks.iter().map(|tick| tick.label.len()).max().unwrap_or(0);
        let y_labels = space.left(label_width);
        let y_axis = space.left(1);
        if space.width() < 2 || space.height() < 1 {
            return;
        }
        let x_scale = Scale::horizontal(range::of_x(self), &self.x, space.width());
        let mut canvas = Canvas::new(space.0, &x_scale, &y_scale, theme);
        draw_y_ticks(&y_scale, &canvas, y_labels, y_axis, buffer);
        draw_x_ticks(&x_scale, &canvas, x_labels, buffer);
        self.paint(&mut canvas, theme);
        canvas.render(buffer);
        if let Some(cursor) = &self.cursor {
            draw_cursor(cursor, &canvas, space.0, buffer);
        }
    }

    fn bright(&self) -> impl Iterator<Item = &Curve> {
        self.curves.iter().filter(|curve| curve.bright.is_some())
    }

    fn paint(&self, canvas: &mut Canvas<'_>, theme: Theme) {
        if let Some(y) = self.baseline {
            canvas.level(y, Pen { layer: Layer::Baseline, style: baseline_style(theme) });
        }
        let is_plain = theme.colors == Colors::None;
        let grey = if is_plain { QUIET } else { FAINT };
        let bright_count = self.bright().count();
        for (place, curve) in self.curves.iter().enumerate().rev() {
            let line = self.smoothed(&curve.points);
            let Some(bright) = curve.bright else {
                canvas.line(&line, Pen { layer: Layer::Dim, style: grey });
                continue;
            };
            let style = curve_style(bright, theme);
            let faded = Pen { layer: Layer::Band, style: style.patch(QUIET) };
            // Without colour, a band's dots could not be told from those of dim curves.
            if place < MAX_BANDS && (!is_plain || bright_count == self.curves.len()) {
                canvas.band(&self.smoothed_band(&curve.band), faded);
            }
            // Among other curves, grey dots would seem to be theirs.
            canvas.points(
                &curve.extremes,
                if self.curves.len() > 1 { faded } else { Pen { style: grey, ..faded } },
            );
            if self.y.fits_outliers {
                curve.extremes.chunks(2).for_each(|low_and_high| canvas.line(low_and_high, faded));
            }
            let style = if is_plain { STRONG } else { style };
            canvas.line(&line, Pen { layer: Layer::Bright, style });
            // One dot would be overlooked.
            if let [only @ [_, y]] = line[..]
                && (!self.y.is_log || y > 0.0)
            {
                canvas.mark(only, '•', style);
            }
            canvas.mark_outliers(curve.points.iter().chain(&curve.extremes), style);
            if bright_count > 1 {
                // Each curve has its digit at other places, so that curves which coincide all show.
                let offset = (bright + 1) as f64 / (MAX_BRIGHT_CURVES + 1) as f64;
                let shares = [0.1 + 0.4 * offset, 0.6 + 0.4 * offset];
                canvas.label(&line, &shares, curve_digit(bright), style.patch(STRONG));
            }
        }
    }

    fn radius(&self, points: usize) -> usize {
        (points as f64 * self.smoothing / 2.0).round() as usize
    }

    /// A centred moving mean, which unlike a running one does not lag.
    fn smoothed(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let radius = self.radius(points.len());
        let mean_around = |index: usize| {
            let window = &points[index.saturating_sub(radius)..points.len().min(index + radius + 1)];
            [points[index][0], window.iter().map(|[_, y]| y / window.len() as f64).sum()]
        };
        (0..points.len()).map(mean_around).collect()
    }

    fn smoothed_band(&self, band: &[Spread]) -> Vec<Spread> {
        let lows = self.smoothed(&Vec::from_iter(band.iter().map(|spread| [spread.x, spread.low])));
        let highs = self.smoothed(&Vec::from_iter(band.iter().map(|spread| [spread.x, spread.high])));
        lows.into_iter().zip(highs).map(|([x, low], [_, high])| Spread { x, low, high }).collect()
    }
}

fn draw_y_ticks(scale: &Scale, canvas: &Canvas<'_>, labels: Rect, axis: Rect, buffer: &mut Buffer) {
    for position in axis.positions() {
        buffer[position].set_char('│').set_style(FAINT);
    }
    for tick in &scale.ticks {
        let y = canvas.row_of(tick.value);
        Line::styled(tick.label.as_str(), QUIET)
            .right_aligned()
            .render(Rect { y, height: 1, ..labels }, buffer);
        buffer[(axis.x, y)].set_char('┤');
    }
}

fn draw_x_ticks(scale: &Scale, canvas: &Canvas<'_>, row: Rect, buffer: &mut Buffer) {
    let mut free_from = row.x;
    for tick in &scale.ticks {
        let width = tick.label.len() as u16;
        let centred = canvas.column_of(tick.value).saturating_sub(width / 2);
        let x = centred.min(row.right().saturating_sub(width));
        if x >= free_from {
            Span::styled(tick.label.as_str(), QUIET).render(Rect { x, width, ..row }, buffer);
            free_from = x + width + 1;
        }
    }
}

/// The readout goes to the side with more room, and to the row where it hides least.
fn draw_cursor(cursor: &Cursor, canvas: &Canvas<'_>, area: Rect, buffer: &mut Buffer) {
    let column = canvas.column_of(cursor.x);
    for y in area.top()..area.bottom() {
        if canvas.bright_cells(Rect::new(column, y, 1, 1)) == 0 {
            buffer[(column, y)].set_char('│').set_style(Style::reset());
        }
    }
    let readout = Span::styled(fit(&cursor.readout, area.width.into()), Style::reset().patch(SELECTED));
    let width = readout.width() as u16;
    let beside = if column + 1 + width <= area.right() { column + 1 } else { column.saturating_sub(width) };
    let places = (area.top()..area.bottom()).map(|y| Rect::new(beside.max(area.x), y, width, 1));
    if let Some(place) = places.min_by_key(|place| canvas.bright_cells(*place)) {
        readout.render(place, buffer);
    }
}
