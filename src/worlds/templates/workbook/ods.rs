//! LibreOffice's format, OpenDocument.

use std::collections::HashSet;
use std::rc::Rc;

use anyhow::{Context, Result};

use super::{Grid, MAX_SIDE, MERGED, Sheets, cell_text};
use crate::worlds::xml::{Element, Xml};

pub(super) const CONTENT: &str = "content.xml";

pub(super) fn read(text: &str, sheets: &mut Sheets) -> Result<()> {
    let mut xml = Xml::new(text);
    let mut style = None;
    let mut hiding_styles = HashSet::new();
    while let Some(element) = xml.next_in("document-content")? {
        match element.name() {
            "style" => style = element.attribute("name"),
            "table-properties" if element.attribute("display").as_deref() == Some("false") => {
                hiding_styles.extend(style.take());
            }
            "table" => {
                let mut grid = table(&mut xml)?;
                grid.name = element.attribute("name");
                grid.is_hidden =
                    element.attribute("style-name").is_some_and(|name| hiding_styles.contains(&name));
                sheets.push(grid)?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// A count that is 1 where it is not given.
fn count(element: &Element<'_>, attribute: &str) -> Result<usize> {
    let Some(text) = element.attribute(attribute) else { return Ok(1) };
    text.parse().ok().filter(|count| *count > 0).with_context(|| format!("`{attribute}` is `{text:.20}`"))
}

fn table(xml: &mut Xml<'_>) -> Result<Grid> {
    let mut grid = Grid::default();
    let mut first = 0_usize;
    while let Some(element) = xml.next_in("table")? {
        if element.name() != "table-row" {
            continue;
        }
        let cells = filled_cells(xml, first, &mut grid)?;
        let end = first.saturating_add(count(&element, "number-rows-repeated")?);
        // Empty rows are repeated to the sheet's end, a million rows down.
        if !cells.is_empty() && grid.fault.is_none() {
            for row in (first..end).take(MAX_SIDE + 1) {
                cells.iter().for_each(|(column, text)| grid.set(row, *column, text));
            }
        }
        first = end;
    }
    Ok(grid)
}

/// Of one row, with their columns. They stop once there are too many.
fn filled_cells(xml: &mut Xml<'_>, row: usize, grid: &mut Grid) -> Result<Vec<(usize, Rc<str>)>> {
    let mut cells = Vec::new();
    let mut first = 0_usize;
    while let Some(cell) = xml.next_in("table-row")? {
        if !["table-cell", "covered-table-cell"].contains(&cell.name()) {
            continue;
        }
        let text = cell_text(&content(xml, &cell)?);
        let end = first.saturating_add(count(&cell, "number-columns-repeated")?);
        if !text.is_empty() {
            if count(&cell, "number-columns-spanned")?.max(count(&cell, "number-rows-spanned")?) > 1 {
                grid.refuse(row, first, MERGED);
            }
            let room = MAX_SIDE + 1 - cells.len();
            cells.extend((first..end).take(room).map(|column| (column, text.clone())));
        }
        first = end;
    }
    Ok(cells)
}

fn content(xml: &mut Xml<'_>, cell: &Element<'_>) -> Result<String> {
    let mut text = String::new();
    while let Some(element) = xml.next_in(cell.name())? {
        if element.name() == "p" {
            text += &xml.text_in("p")?;
            text.push(' ');
        } else {
            // Comments and drawings have paragraphs of their own.
            xml.skip(element.name())?;
        }
    }
    let stored = || cell.attribute("string-value").or_else(|| cell.attribute("value")).unwrap_or_default();
    Ok(if text.is_empty() { stored() } else { text })
}
