//! A sheet's cells as text, whichever kind of file they came from, and the map that they make.

use std::collections::HashMap;
use std::rc::Rc;

use super::map::{Map, Spot};

pub(super) const MAX_SIDE: usize = 512;
const MAX_LISTED_FAULTS: usize = 1000;

#[derive(Default)]
pub(super) struct Grid {
    /// Of a workbook's sheet.
    pub name: Option<String>,
    pub is_hidden: bool,
    /// Up to the last that is not empty.
    pub rows: Vec<Row>,
    /// What keeps the whole sheet from being read.
    pub fault: Option<String>,
    /// What is only odd.
    pub remarks: Vec<String>,
}

pub(super) struct Row {
    /// As a spreadsheet shows it.
    pub number: usize,
    /// Up to the last that is not empty.
    pub cells: Vec<Option<Rc<str>>>,
}

impl Grid {
    /// Fills a cell, counting from 0. `text` is trimmed.
    pub fn set(&mut self, row: usize, column: usize, text: &Rc<str>) {
        if text.is_empty() {
            return;
        }
        if row.max(column) >= MAX_SIDE {
            return self.refuse(row, column, &format!("a side may have {MAX_SIDE} cells"));
        }
        while self.rows.len() <= row {
            self.rows.push(Row { number: self.rows.len() + 1, cells: Vec::new() });
        }
        let cells = &mut self.rows[row].cells;
        cells.resize(cells.len().max(column + 1), None);
        cells[column] = Some(text.clone());
    }

    pub fn is_filled(&self, row: usize, column: usize) -> bool {
        self.rows.get(row).and_then(|row| row.cells.get(column)).is_some_and(Option::is_some)
    }

    pub fn refuse(&mut self, row: usize, column: usize, cause: &str) {
        let place = || format!("row {}, column {}", row.saturating_add(1), column.saturating_add(1));
        self.fault.get_or_insert_with(|| format!("{}: {cause}", place()));
    }

    pub fn width(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0)
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.fault.is_none()
    }

    /// Whether most of its cells are codes, as those of a sheet of notes or a legend are not.
    pub fn is_drawing(&self) -> bool {
        let mut verdicts = HashMap::new();
        let cells = self.rows.iter().flat_map(|row| row.cells.iter().flatten());
        let votes = cells.map(|text| *verdicts.entry(text).or_insert_with(|| Spot::parse(text).is_ok()));
        votes.map(|is_code| if is_code { 1 } else { -1 }).sum::<i64>() > 0
    }

    /// The map, or its faults with their places.
    pub fn to_map(&self) -> Result<Map, Vec<String>> {
        if let Some(fault) = &self.fault {
            return Err(vec![fault.clone()]);
        }
        if self.is_empty() {
            return Err(vec!["it is empty".into()]);
        }
        let width = self.width();
        let mut spots = vec![Spot::default(); width * self.rows.len()];
        let mut parsed = HashMap::new();
        let mut faults = Vec::new();
        let mut unlisted = 0;
        for (spots, row) in spots.chunks_mut(width).zip(&self.rows) {
            for (column, text) in row.cells.iter().enumerate() {
                let Some(text) = text else { continue };
                match parsed.entry(text).or_insert_with(|| Spot::parse(text)) {
                    Ok(spot) => spots[column] = spot.clone(),
                    Err(_) if faults.len() == MAX_LISTED_FAULTS => unlisted += 1,
                    Err(cause) => {
                        faults.push(format!(
                            "row {}, column {}: `{text:.60}`: {cause:.200}",
                            row.number,
                            column + 1
                        ));
                    }
                }
            }
        }
        if unlisted > 0 {
            faults.push(format!("{unlisted} more cells have faults"));
        }
        if faults.is_empty() { Ok(Map { width, spots }) } else { Err(faults) }
    }
}
