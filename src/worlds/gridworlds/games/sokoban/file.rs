//! Loading a file of levels, or a folder of such files.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::collection::{Collection, Collector};
use super::level::{Outline, Row};
use super::{line, sok};
use crate::error::Usage;
use crate::worlds::folder;
use crate::worlds::xml::Xml;
use crate::{console, sources, text};

const MAX_FILE_BYTES: u64 = 256 << 20;

/// Every playable level, or only the `chosen` one.
pub(super) fn load(path: &Path, chosen: Option<u64>) -> Result<Collection> {
    let mut collector = Collector::new(chosen);
    if path.is_dir() {
        read_folder(path, &mut collector)?;
    } else {
        parse(path, &text::read_file(path, MAX_FILE_BYTES)?, &mut collector)?;
    }
    let (collection, warnings) = collector.finish(&path.display().to_string())?;
    warnings.iter().for_each(console::warn);
    Ok(collection)
}

fn read_folder(path: &Path, collector: &mut Collector) -> Result<()> {
    let mut folders = Vec::new();
    let mut backups = Vec::new();
    let mut levelless = Vec::new();
    for child in folder::list(path)? {
        if child.is_dir() {
            folders.push(child);
        } else if folder::has_extension(&child, &["bak", "orig"]) || folder::name(&child).ends_with('~') {
            backups.push(child);
        } else if !child.is_file() || !read_member(&child, collector)? {
            levelless.push(child);
        }
    }
    // Boxoban keeps its training, validation and test sets side by side, and they must not be mixed.
    ensure!(
        collector.found > 0 || folders.is_empty(),
        "{}: it holds no level of its own; name one of its folders: {}",
        path.display(),
        folder::names(&folders)
    );
    folder::warn_of_left_out(path, &folders, "only the folder's own files are read");
    folder::warn_of_left_out(path, &backups, "backups are not read");
    folder::warn_of_left_out(path, &levelless, "no level was found there");
    Ok(())
}

/// Whether a file of a folder holds any level.
fn read_member(path: &Path, collector: &mut Collector) -> Result<bool> {
    let before = collector.found;
    match text::read_file(path, MAX_FILE_BYTES) {
        Ok(text) => parse(path, &text, collector)?,
        // The levels must not depend on this machine's memory, or on who may read what.
        Err(error) if error.is::<Usage>() || error.is::<std::io::Error>() => return Err(error),
        Err(error) => console::warn(format!("{error:#}")),
    }
    if collector.found == before {
        sources::forget(path);
    }
    Ok(collector.found > before)
}

fn parse(path: &Path, text: &str, collector: &mut Collector) -> Result<()> {
    collector.file = path.display().to_string();
    let is_slc = text.trim_start().starts_with('<') && text.contains("</L>");
    let parsed = if is_slc { parse_slc(text, collector) } else { sok::parse(text, collector) };
    parsed.with_context(|| path.display().to_string())
}

/// The XML format, in which each `<Level>` has an `<L>` for each row.
fn parse_slc(text: &str, collector: &mut Collector) -> Result<()> {
    let mut xml = Xml::new(text);
    let root = xml.root()?;
    while let Some(element) = xml.next_in(root.name())? {
        if element.name() != "Level" {
            continue;
        }
        let mut rows = Vec::new();
        while let Some(element) = xml.next_in("Level")? {
            if element.name() == "L" && rows.len() < sok::MAX_KEPT_ROWS {
                let line = xml.line();
                let text = line::tidy(&xml.text_in("L")?).into_owned();
                rows.push(Row { line, text: text.into() });
            }
        }
        let outline = Outline::new(rows.iter());
        if let Some(cause) = collector.try_add(&outline)? {
            collector.add_faulty(&outline, &cause)?;
        }
    }
    Ok(())
}
