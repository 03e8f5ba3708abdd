//! ```text
//! frame 12/40 ━━━━━+━━──────x───  paused  5 fps
//! the line that matches a search
//! › one recording's title       │   the other's title
//! its frame                     │   its frame
//! ```

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::pattern::{MatchingLine, Pattern};
use super::reel::Side;
use super::{Prompt, Replay};
use crate::env::LegendEntry;
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::theme::{ACCENT, FAINT, QUIET, SELECTED, STRONG, WARNING};
use crate::tui::widgets::{PolicyPane, Space, Stage, fit, fit_end, fit_middle, wrap};

const DIVIDER: &str = " │ ";
/// What the notes in a side's title leave for its name.
const MIN_NAME_WIDTH: usize = 10;

impl Replay {
    pub(super) fn draw_all(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        space.lines([self.top_line(space.width())], buffer);
        if let Some(pattern) = &self.pattern {
            space.lines([self.search_line(pattern, space.width())], buffer);
        }
        if let [side] = &self.reel.sides[..] {
            return self.stage(side, side.viewer.legend(), theme).draw(space.0, buffer);
        }
        let width = space.width().saturating_sub(DIVIDER.width()) / 2;
        self.draw_side(0, Space(space.left(width)), buffer, theme);
        Space(space.left(DIVIDER.width())).lines(std::iter::repeat(Line::styled(DIVIDER, FAINT)), buffer);
        self.draw_side(1, Space(space.left(width)), buffer, theme);
    }

    fn stage<'a>(&'a self, side: &'a Side, legend: &'a [LegendEntry], theme: Theme) -> Stage<'a> {
        let policy = side.onlooker.as_ref().and_then(|onlooker| {
            let (review, step) = onlooker.present.as_ref()?;
            Some(PolicyPane { review, step: *step, agent: 0, spec: onlooker.spec(), remarks: &[], theme })
        });
        Stage { view: &side.view, legend, scroll: self.scroll, zoom: &self.zoom, policy, theme }
    }

    fn top_line(&self, width: usize) -> Line<'static> {
        let last = self.reel.last();
        if let Some((prompt, typed)) = &self.input {
            let label = match prompt {
                Prompt::Seek => format!("Seek frame (0 to {last}) or percentage: "),
                Prompt::Search => "Search: ".into(),
            };
            let typed = fit_end(&format!("{typed}_"), width.saturating_sub(label.len()));
            return Line::from_iter([Span::styled(label, ACCENT), typed.into()]);
        }
        let digits = last.to_string().len();
        let place = Span::styled(format!("frame {:>digits$}/{last} ", self.reel.position), STRONG);
        let mut notes = vec![match (&self.scan, self.clock) {
            (Some(scan), _) => Span::styled(format!(" searching {:2}%", scan.percent()), WARNING),
            (None, Some(_)) => Span::styled(" playing", ACCENT),
            (None, None) => Span::styled("  paused", QUIET),
        }];
        notes.push(format!("  {} fps", compact(self.fps)).into());
        if self.loops {
            notes.push("  loop".into());
        }
        if self.reel.sides.iter().any(|side| side.viewer.recording().warning().is_some()) {
            notes.push(Span::styled("  cut short", WARNING));
        }
        let used = place.width() + notes.iter().map(Span::width).sum::<usize>();
        let bar = self.marks.bar(&self.reel, width.saturating_sub(used));
        [place].into_iter().chain(bar).chain(notes).collect()
    }

    /// The frame's text may match where the screen does not show it.
    fn search_line(&self, pattern: &Pattern, width: usize) -> Line<'static> {
        let label = Span::styled(format!("/{}  ", fit(&pattern.text, width / 4)), ACCENT);
        let Some(MatchingLine { before, matched, after }) = &self.matching_line else {
            return Line::from_iter([label, Span::styled("not in this frame", QUIET)]);
        };
        let room = width.saturating_sub(label.width() + matched.width());
        let before = fit_end(before, room - after.width().min(room / 2));
        let after = fit(after, room.saturating_sub(before.width()));
        Line::from_iter([label, before.into(), Span::styled(matched.clone(), SELECTED), after.into()])
    }

    fn draw_side(&self, number: usize, mut space: Space, buffer: &mut Buffer, theme: Theme) {
        let side = &self.reel.sides[number];
        space.lines([self.side_title(number, space.width())], buffer);
        if side.place.is_some() {
            // The legend is in the help, which leaves the room to the maps.
            return self.stage(side, &[], theme).draw(space.0, buffer);
        }
        let lack = match &self.reel.sides[1 - number].view.note {
            Some(note) => format!("It has no episode to set beside that on seed {}.", note.seed),
            None => String::new(),
        };
        space.top(1);
        space.lines(wrap(&lack, space.width(), QUIET), buffer);
    }

    fn side_title(&self, number: usize, width: usize) -> Line<'static> {
        let (marker, style) =
            if number == self.chosen { ("› ", ACCENT.patch(STRONG)) } else { ("  ", STRONG) };
        let name = self.reel.name(number);
        let room = width.saturating_sub(marker.width());
        let mut notes = String::new();
        for note in side_notes(&self.reel.sides[number]) {
            if name.width().min(MIN_NAME_WIDTH.max(room / 2)) + notes.width() + 2 + note.width() <= room {
                notes += &format!("  {note}");
            }
        }
        let name = fit_middle(name, room - notes.width());
        Line::from_iter([Span::styled(format!("{marker}{name}"), style), Span::styled(notes, QUIET)])
    }
}

/// With the most telling first.
fn side_notes(side: &Side) -> Vec<String> {
    let Some(place) = side.place else { return Vec::new() };
    let mut notes = Vec::new();
    notes.extend(side.view.note.as_ref().map(|note| format!("seed {}", note.seed)));
    notes.push(if place.is_waiting { "waiting".into() } else { format!("frame {}", place.frame) });
    notes.extend(side.view.note.as_ref().map(|note| format!("episode {}", note.episode)));
    notes
}
