//! Finding the levels in a text: Boxoban's files, .xsb and the SOK format.
//!
//! Nothing marks where a level starts, and collections are full of lines that only look like rows. So a run
//! of sure rows that makes a playable level is one, whatever is around it. Only what is left over is tried
//! with its doubtful lines, and is then a level, a faulty level or a drawing.

use std::borrow::Cow;

use anyhow::Result;

use super::super::prelude::MAX_SIDE;
use super::collection::Collector;
use super::level::{Outline, Row};
use super::line::{Kind, classify};

/// Enough to tell that there are too many.
pub(super) const MAX_KEPT_ROWS: usize = MAX_SIDE + 1;

struct Parser<'a, 'c> {
    collector: &'c mut Collector,
    /// Doubtful lines, and the runs between them that were no levels by themselves.
    left_over: Vec<(Kind, Row<'a>)>,
    /// The sure rows since then.
    run: Vec<Row<'a>>,
    is_in_comment: bool,
}

pub(super) fn parse(text: &str, collector: &mut Collector) -> Result<()> {
    let mut parser = Parser { collector, left_over: Vec::new(), run: Vec::new(), is_in_comment: false };
    let mut lines = (1..).zip(text.lines());
    while let Some((number, line)) = lines.next() {
        match classify(line) {
            Some((kind, cells)) => {
                parser.collector.count_cells(cells.len().saturating_sub(line.len()))?;
                parser.push(number, kind, cells)?;
            }
            None => parser.end_block()?,
        }
        if let Some(mark) = comment_mark(line) {
            // A one-line `Comment:` has no end.
            let next_mark = || lines.clone().find_map(|(_, line)| comment_mark(line));
            parser.is_in_comment = mark == Mark::Start && next_mark() == Some(Mark::End);
        }
    }
    parser.end_block()
}

#[derive(PartialEq)]
enum Mark {
    Start,
    End,
}

fn comment_mark(line: &str) -> Option<Mark> {
    let starts_with = |mark: &str| {
        line.trim_start().get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark))
    };
    if starts_with("comment:") {
        Some(Mark::Start)
    } else {
        ["comment-end", "comment_end"].into_iter().any(starts_with).then_some(Mark::End)
    }
}

impl<'a> Parser<'a, '_> {
    fn push(&mut self, line: usize, kind: Kind, text: Cow<'a, str>) -> Result<()> {
        let is_expanded = matches!(kind, Kind::Row | Kind::RowOrRule);
        if !is_expanded || !text.contains('|') {
            return self.push_row(kind, Row { line, text });
        }
        // Lists of one level a line have nothing between them.
        self.end_run()?;
        for row in text.trim_start_matches('\t').split('|').take(MAX_KEPT_ROWS) {
            self.push_row(kind, Row { line, text: row.to_owned().into() })?;
        }
        self.end_run()
    }

    fn push_row(&mut self, kind: Kind, row: Row<'a>) -> Result<()> {
        if kind != Kind::Row {
            self.end_run()?;
            self.left_over.push((kind, row));
        } else if self.run.len() < MAX_KEPT_ROWS {
            self.run.push(row);
        }
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        if self.left_over.len() >= MAX_KEPT_ROWS {
            self.settle_left_over()?;
        }
        if self.run.is_empty() {
            return Ok(());
        }
        // What came before a level gets its number first.
        if !self.left_over.is_empty() && Outline::new(self.run.iter()).check().is_ok() {
            self.settle_left_over()?;
        }
        if self.collector.try_add(&Outline::new(self.run.iter()))?.is_some() {
            self.left_over.extend(self.run.drain(..).map(|row| (Kind::Row, row)));
        }
        self.run.clear();
        Ok(())
    }

    fn end_block(&mut self) -> Result<()> {
        self.end_run()?;
        self.settle_left_over()
    }

    fn settle_left_over(&mut self) -> Result<()> {
        let mut rows = std::mem::take(&mut self.left_over);
        let is_decoration = |(kind, row): &(Kind, Row<'_>)| *kind == Kind::Banner || row.is_empty();
        while rows.pop_if(|last| is_decoration(last)).is_some() {}
        rows.drain(..rows.iter().take_while(|row| is_decoration(row)).count());
        if self.is_in_comment || !is_meant_as_level(&rows) {
            return Ok(());
        }
        let outline = Outline::new(rows.iter().map(|(_, row)| row));
        match self.collector.try_add(&outline)? {
            Some(cause) => self.collector.add_faulty(&outline, &cause),
            None => Ok(()),
        }
    }
}

/// As opposed to a banner or a drawing.
fn is_meant_as_level(rows: &[(Kind, Row<'_>)]) -> bool {
    // Outside sure rows, `p` and `b` are more likely parts of words.
    let has = |symbols: &[char], letters: &[char]| {
        rows.iter().any(|(kind, row)| match kind {
            Kind::Row => row.text.contains(symbols) || row.text.contains(letters),
            Kind::Mistyped => row.text.contains(symbols),
            Kind::RowOrRule | Kind::Banner => false,
        })
    };
    let has_agent = has(&['@', '+'], &['p', 'P']);
    let has_box = has(&['$'], &['b']);
    let has_target = has(&['.'], &[]);
    let has_walls = rows.iter().any(|(kind, _)| *kind == Kind::Row);
    if rows.len() >= 3 && has_walls {
        let has_doubtful_agent =
            || rows.iter().any(|(_, row)| row.text.contains(['@', '+']) && row.text.contains(['$', '*']));
        has_agent || has_box && has_target || has_doubtful_agent()
    } else {
        has_agent && (has_box || has_target)
    }
}
