//! Tables and sentences of plain text that fit 80 columns.

use unicode_width::UnicodeWidthStr;

pub(super) const WIDTH: usize = 80;
pub(super) const GAP: &str = "  ";

pub(super) fn left_aligned(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Columns of figures, which are aligned to the right.
#[derive(Default)]
pub(super) struct Columns {
    /// The first is the heading.
    rows: Vec<Vec<String>>,
}

impl Columns {
    pub fn add(&mut self, heading: &str, cells: impl IntoIterator<Item = String>) {
        for (row, cell) in std::iter::once(heading.to_owned()).chain(cells).enumerate() {
            if row == self.rows.len() {
                self.rows.push(Vec::new());
            }
            self.rows[row].push(cell);
        }
    }

    /// The heading and the rows, all as wide as each other and each starting with a gap.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![String::new(); self.rows.len()];
        for column in 0..self.rows.first().map_or(0, Vec::len) {
            let width = self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
            for (line, row) in lines.iter_mut().zip(&self.rows) {
                let cell = &row[column];
                *line += &format!("{GAP}{}{cell}", " ".repeat(width - cell.width()));
            }
        }
        lines
    }

    pub fn width(&self) -> usize {
        self.lines().first().map_or(0, |heading| heading.width())
    }
}

/// Puts each name before its figures, whose first line is a heading. A name is never cut: one that leaves its figures
/// no room gets a line of its own.
pub(super) fn with_names(names: &[String], figures: &[String]) -> Vec<String> {
    let room = WIDTH.saturating_sub(figures.iter().map(|line| line.width()).max().unwrap_or(0));
    let width = names.iter().map(|name| name.width()).filter(|width| *width <= room).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (mut name, figures) in std::iter::once("").chain(names.iter().map(String::as_str)).zip(figures) {
        if name.width() > width {
            lines.push(name.to_owned());
            name = "";
        }
        lines.push(format!("{}{}", left_aligned(name, width), figures.trim_end()));
    }
    lines
}

/// Lines break only at spaces, so that names and flags stay whole.
pub(super) fn wrapped(sentences: &str) -> String {
    let options = textwrap::Options::new(WIDTH)
        .break_words(false)
        .word_separator(textwrap::WordSeparator::AsciiSpace)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(sentences, options)
}
