//! The characters that an export could not show.

use crate::console;

const MAX_NAMED: usize = 12;

#[derive(Default)]
pub(super) struct Losses {
    /// The first that were met, and one more if there are more than are named.
    characters: Vec<char>,
    first_frame: Option<usize>,
}

impl Losses {
    pub(super) fn note(&mut self, frame: usize, lost: impl IntoIterator<Item = char>) {
        for c in lost {
            self.first_frame.get_or_insert(frame);
            if self.characters.len() <= MAX_NAMED && !self.characters.contains(&c) {
                self.characters.push(c);
            }
        }
    }

    /// `lack` is such as "ASCII has no".
    pub(super) fn warn(&self, lack: &str, advice: &str) {
        let Some(frame) = self.first_frame else { return };
        let name = |c: &char| format!("{c} (U+{:04X})", u32::from(*c));
        let names = Vec::from_iter(self.characters.iter().take(MAX_NAMED).map(name)).join(", ");
        let more = if self.characters.len() > MAX_NAMED { " and more" } else { "" };
        console::warn(format!(
            "{lack} {names}{more}, first in frame {frame}, and `?` stands for them; {advice}"
        ));
    }
}
