//! Excel's format, Office Open XML.

use std::collections::HashMap;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};

use super::{Archive, Grid, MAX_CELLS, MAX_SHEETS, MERGED, Sheets, cell_text};
use crate::worlds::xml::{Element, Xml};

pub(super) const WORKBOOK: &str = "xl/workbook.xml";
const RELATIONSHIPS: &str = "xl/_rels/workbook.xml.rels";

pub(super) fn read(archive: &mut Archive<'_>, sheets: &mut Sheets) -> Result<()> {
    let parts = Parts::parse(&archive.text(RELATIONSHIPS)?).context(RELATIONSHIPS)?;
    let strings = match &parts.shared_strings {
        Some(part) => shared_strings(&archive.text(part)?).context(part.clone())?,
        None => Vec::new(),
    };
    let workbook = archive.text(WORKBOOK)?;
    let mut xml = Xml::new(&workbook);
    while let Some(tab) = xml.next_in("workbook").context(WORKBOOK)? {
        // A tab that holds only a chart has no worksheet.
        let part = tab.attribute("id").and_then(|id| parts.worksheets.get(&id));
        if let ("sheet", Some(part)) = (tab.name(), part) {
            let mut grid = worksheet(&archive.text(part)?, &strings).context(part.clone())?;
            grid.name = tab.attribute("name");
            grid.is_hidden = tab.attribute("state").is_some_and(|state| state != "visible");
            sheets.push(grid)?;
        }
    }
    Ok(())
}

/// Where things are in the archive.
#[derive(Default)]
struct Parts {
    /// By the ids that tabs give.
    worksheets: HashMap<String, String>,
    shared_strings: Option<String>,
}

impl Parts {
    fn parse(text: &str) -> Result<Self> {
        let mut parts = Self::default();
        let mut xml = Xml::new(text);
        while let Some(link) = xml.next_in("Relationships")? {
            let [id, kind, target] =
                ["Id", "Type", "Target"].map(|key| link.attribute(key).unwrap_or_default());
            let part = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
            if kind.ends_with("/worksheet") {
                ensure!(
                    parts.worksheets.len() < MAX_SHEETS,
                    "it has more than {MAX_SHEETS} sheets, the limit"
                );
                parts.worksheets.insert(id, part);
            } else if kind.ends_with("/sharedStrings") {
                parts.shared_strings = Some(part);
            }
        }
        Ok(parts)
    }
}

fn shared_strings(text: &str) -> Result<Vec<Rc<str>>> {
    let mut strings = Vec::new();
    let mut xml = Xml::new(text);
    while let Some(element) = xml.next_in("sst")? {
        if element.name() == "si" {
            ensure!(strings.len() < MAX_CELLS, "it has more than {MAX_CELLS} different cells, the limit");
            strings.push(cell_text(&rich_text(&mut xml, "si")?));
        }
    }
    Ok(strings)
}

/// The pieces of a text that may have several fonts, without its phonetic guides.
fn rich_text(xml: &mut Xml<'_>, parent: &str) -> Result<String> {
    let mut text = String::new();
    while let Some(element) = xml.next_in(parent)? {
        match element.name() {
            "t" => text += &xml.text_in("t")?,
            "rPh" => xml.skip("rPh")?,
            _ => {}
        }
    }
    // Excel's way to write a carriage return.
    Ok(text.replace("_x000D_", ""))
}

fn worksheet(text: &str, strings: &[Rc<str>]) -> Result<Grid> {
    let mut grid = Grid::default();
    let mut xml = Xml::new(text);
    // Rows and cells that do not give their places follow the ones before. Both count from 1 here.
    let mut row = 0_usize;
    let mut column = 0_usize;
    while let Some(element) = xml.next_in("worksheet")? {
        match element.name() {
            "row" => {
                row =
                    element.attribute("r").and_then(|row| row.parse().ok()).unwrap_or(row.saturating_add(1));
                column = 0;
            }
            "c" => {
                (row, column) = match element.attribute("r") {
                    Some(reference) => place(&reference)?,
                    None => (row.max(1), column.saturating_add(1)),
                };
                match cell(&mut xml, &element, strings)? {
                    Some(text) => grid.set(row - 1, column - 1, &text),
                    None => grid.refuse(
                        row - 1,
                        column - 1,
                        "its formula has no stored result; save the file from a spreadsheet program",
                    ),
                }
            }
            "mergeCell" => {
                let range = element.attribute("ref").unwrap_or_default();
                let (row, column) = place(range.split(':').next().unwrap_or_default())?;
                if grid.is_filled(row - 1, column - 1) {
                    grid.refuse(row - 1, column - 1, MERGED);
                }
            }
            _ => {}
        }
    }
    Ok(grid)
}

/// `None` for a formula that was never worked out.
fn cell(xml: &mut Xml<'_>, cell: &Element<'_>, strings: &[Rc<str>]) -> Result<Option<Rc<str>>> {
    let mut value = String::new();
    let mut has_formula = false;
    while let Some(element) = xml.next_in("c")? {
        match element.name() {
            "v" => value = xml.text_in("v")?,
            "is" => value = rich_text(xml, "is")?,
            "f" => has_formula = true,
            _ => {}
        }
    }
    match cell.attribute("t").as_deref() {
        Some("s") if !value.is_empty() => {
            let shared = value.trim().parse().ok().and_then(|index: usize| strings.get(index));
            Ok(Some(shared.with_context(|| format!("there is no shared string {value:.20}"))?.clone()))
        }
        kind if has_formula && value.is_empty() && kind != Some("str") => Ok(None),
        _ => Ok(Some(cell_text(&value))),
    }
}

/// The row and column of a reference such as `B12`, counting from 1.
fn place(reference: &str) -> Result<(usize, usize)> {
    let digits = reference.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let letters = &reference[..reference.len() - digits.len()];
    let row = digits.parse().ok().filter(|row| *row > 0 && (1..=3).contains(&letters.len()));
    let row = row.with_context(|| format!("`{reference:.20}` names no cell"))?;
    Ok((row, letters.bytes().fold(0, |column, letter| 26 * column + usize::from(letter - b'A') + 1)))
}
