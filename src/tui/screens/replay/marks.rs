//! The timeline's bar, with its rewards and failures.

use std::collections::BTreeSet;

use ratatui::text::Span;

use super::reel::Reel;
use crate::recording::Events;
use crate::tui::theme::{ACCENT, BAD, GOOD};
use crate::tui::widgets::bar;

/// Marking reads every frame, which must not delay opening.
const MAX_FRAMES: usize = 20_000;
const MAX_BYTES: u64 = 16 << 20;
/// Marks of one kind are left out if they would cover more than one cell in so many.
const MIN_CELLS_A_MARK: usize = 3;

/// Positions on the timeline.
#[derive(Default)]
pub(super) struct Marks {
    rewards: Vec<usize>,
    failures: Vec<usize>,
}

impl Marks {
    pub fn of(reel: &Reel) -> Self {
        let mut marks = Self::default();
        let bytes: u64 = reel.sides.iter().map(|side| side.viewer.recording().size()).sum();
        if reel.alignment.positions() > MAX_FRAMES || bytes > MAX_BYTES {
            return marks;
        }
        for position in 0..=reel.last() {
            // A frame that cannot be read is reported when it is shown.
            let texts = reel.texts(position).unwrap_or_default();
            for events in texts.iter().flatten().filter_map(|text| Events::of(text)) {
                if events.is_failure {
                    marks.failures.push(position);
                } else if events.reward > 0.0 {
                    marks.rewards.push(position);
                }
            }
        }
        marks
    }

    pub fn bar(&self, reel: &Reel, width: usize) -> Vec<Span<'static>> {
        let share = |position: usize| position as f64 / reel.last().max(1) as f64;
        let mut cells = Vec::new();
        for part in bar(share(reel.position), width, ACCENT) {
            cells.extend(part.content.chars().map(|c| Span::styled(c.to_string(), part.style)));
        }
        // A mark takes the last cell that is filled when its frame is shown.
        let cell_of =
            |position: &usize| ((share(*position) * width as f64).round() as usize).saturating_sub(1);
        for (positions, mark) in
            [(&self.rewards, Span::styled("+", GOOD)), (&self.failures, Span::styled("x", BAD))]
        {
            let marked: BTreeSet<usize> = positions.iter().map(cell_of).collect();
            if marked.len() * MIN_CELLS_A_MARK <= width {
                marked.into_iter().for_each(|cell| cells[cell] = mark.clone());
            }
        }
        cells
    }
}
