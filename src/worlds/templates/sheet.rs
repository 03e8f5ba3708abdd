//! Reading templates and finished maps from CSV files and workbooks.

use std::path::Path;

use anyhow::{Context, Result, anyhow};

use super::grid::Grid;
use super::map::{Map, Spot};
use super::{delimited, joins, workbook};
use crate::{console, files, sources, text};

const MAX_FILE_BYTES: u64 = 16 << 20;

/// A sheet that is meant as a map.
struct Sheet {
    /// The file's name, and in a workbook of several sheets its own.
    name: String,
    grid: Grid,
}

impl Sheet {
    fn placed(&self, remark: &str) -> String {
        format!("{}{} {remark}", self.name, if remark.starts_with("row") { "," } else { ":" })
    }

    fn warn_of_remarks(&self) {
        self.grid.remarks.iter().for_each(|remark| console::warn(self.placed(remark)));
    }

    fn to_map(&self) -> Result<Map> {
        self.warn_of_remarks();
        self.grid.to_map().map_err(|faults| {
            let advice = if faults.len() > 1 { "; `gridlab map --check` lists the other faults" } else { "" };
            anyhow!("{}{advice}", text::one_line(&format!("{}: {}", self.name, faults[0])))
        })
    }
}

/// The map of a CSV text, or its faults.
pub(super) fn parse(text: &str) -> Result<Map, Vec<String>> {
    delimited::parse(text).to_map()
}

/// One sheet or more. The content tells the kind of file, whatever its name.
fn open(path: &Path) -> Result<Vec<Sheet>> {
    let name = path.display().to_string();
    let cannot_read = || format!("cannot read {name}");
    let bytes = files::read_within(path, MAX_FILE_BYTES).with_context(cannot_read)?;
    if !workbook::is_workbook(&bytes) {
        let text = text::decode(&bytes).with_context(cannot_read)?;
        sources::note_text(path, &text);
        return Ok(vec![Sheet { name, grid: delimited::parse(&text) }]);
    }
    let mut grids = workbook::parse(&bytes).with_context(cannot_read)?;
    grids.retain(|grid| !grid.is_empty());
    if grids.len() <= 1 {
        return Ok(vec![Sheet { name, grid: grids.pop().unwrap_or_default() }]);
    }
    let has_drawing = grids.iter().any(|grid| !grid.is_hidden && grid.is_drawing());
    let mut sheets = Vec::new();
    for grid in grids {
        let name = format!("{name}, sheet `{}`", text::one_line(grid.name.as_deref().unwrap_or_default()));
        if has_drawing && grid.is_hidden {
            console::warn(format!("{name} is left out: it is hidden"));
        } else if has_drawing && !grid.is_drawing() {
            console::warn(format!("{name} is left out: it is not made of codes such as `Wall`"));
        } else {
            sheets.push(Sheet { name, grid });
        }
    }
    Ok(sheets)
}

/// A workbook's bytes change whenever it is saved, so its cells stand for it. A CSV file has been noted already.
fn note_source<'a>(path: &Path, maps: impl Iterator<Item = &'a Map>) {
    sources::note_with(path, || {
        let rows = maps.flat_map(|map| map.spots.chunks(map.width).chain([&[][..]]));
        Vec::from_iter(rows.map(|row| Vec::from_iter(row.iter().map(Spot::to_string)).join(","))).join("\n")
    });
}

/// Each template of a file, with its name.
pub(super) fn read_all(path: &Path) -> Result<Vec<(String, Map)>> {
    let named = |sheet: Sheet| sheet.to_map().map(|map| (sheet.name, map));
    let maps: Vec<_> = open(path)?.into_iter().map(named).collect::<Result<_>>()?;
    note_source(path, maps.iter().map(|(_, map)| map));
    Ok(maps)
}

/// The first map of a file.
pub(super) fn read(path: &Path) -> Result<Map> {
    let sheets = open(path)?;
    if sheets.len() > 1 {
        console::warn(format!(
            "{} is played, and {} other sheet(s) are left out",
            sheets[0].name,
            sheets.len() - 1
        ));
    }
    let map = sheets[0].to_map()?;
    note_source(path, [&map].into_iter());
    Ok(map)
}

/// A file's faults. What is only odd about it gets a warning.
pub(crate) fn check(path: &Path) -> Vec<String> {
    let sheets = match open(path) {
        Ok(sheets) => sheets,
        Err(error) => return vec![format!("{error:#}")],
    };
    let mut faults = Vec::new();
    for sheet in sheets {
        sheet.warn_of_remarks();
        match sheet.grid.to_map() {
            Ok(map) => joins::remark(&map).iter().for_each(|remark| console::warn(sheet.placed(remark))),
            Err(found) => faults.extend(found.iter().map(|fault| sheet.placed(fault))),
        }
    }
    faults
}
