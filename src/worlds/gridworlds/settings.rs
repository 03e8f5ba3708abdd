//! The kinds of parameter that the games share.

use std::ops::RangeInclusive;

use anyhow::Result;

use super::board::Size;
use crate::env::Params;
use crate::error::usage;
use crate::text::whole_number;

/// The most rows or columns of a map or a view.
pub(super) const MAX_SIDE: usize = 1024;

pub(super) fn size(params: &mut Params, default: usize, least: usize) -> Result<Size> {
    Ok(Size {
        height: params.int("height", default, least..=MAX_SIDE, "Rows, counting walls")?,
        width: params.int("width", default, least..=MAX_SIDE, "Columns, counting walls")?,
    })
}

/// The size of a walled room that has a cell for each of so many things.
pub(super) fn room(params: &mut Params, default: usize, things: usize) -> Result<Size> {
    let size @ Size { height, width } = size(params, default, 3)?;
    match size.interior() {
        cells if cells < things => Err(usage!(
            "`height={height}` and `width={width}` leave {cells} cell(s) inside the walls, \
             and the game needs {things}"
        )),
        _ => Ok(size),
    }
}

/// How many of something to put on the map. On a small map the default shrinks to what fits.
pub(super) fn count(
    params: &mut Params,
    name: &str,
    default: usize,
    fits: RangeInclusive<usize>,
    help: &str,
) -> Result<usize> {
    let least = *fits.start();
    let most = *fits.end();
    let parse = |text: &str| {
        let count = whole_number(text).filter(|count| fits.contains(count));
        count.ok_or_else(|| {
            format!("a whole number from {least} to {most}, which is all that the map has room for")
        })
    };
    params.read_spelled(name, default.min(most), help, parse, usize::to_string)
}

pub(super) fn odd(
    params: &mut Params,
    name: &str,
    default: usize,
    least: usize,
    help: &str,
) -> Result<usize> {
    params.odd(name, default, least..=MAX_SIDE - 1, help)
}

/// Rows and columns, written `2,3`, `(2, 3)`, `[2, 3]` or `2x3`.
pub(super) fn pair(
    params: &mut Params,
    name: &str,
    default: usize,
    least: usize,
    help: &str,
) -> Result<Size> {
    let parse = |text: &str| {
        let fits = |pair: &[usize; 2]| pair.iter().all(|side| (least..=MAX_SIDE).contains(side));
        let pair = two_numbers(text, &[",", "x", "X", "×"]).filter(fits);
        pair.map(|[height, width]| Size { height, width }).ok_or_else(|| {
            format!("rows and columns such as `{default},{default}`, each from {least} to {MAX_SIDE}")
        })
    };
    let spell = |size: &Size| format!("{},{}", size.height, size.width);
    params.read_spelled(name, format_args!("{default},{default}"), help, parse, spell)
}

/// A range with both of its ends, written `4..6`, `4:6` or `[4, 6]`, or a single number.
pub(super) fn range(
    params: &mut Params,
    name: &str,
    default: RangeInclusive<usize>,
    bounds: RangeInclusive<usize>,
    help: &str,
) -> Result<RangeInclusive<usize>> {
    let spell = |range: &RangeInclusive<usize>| format!("{}..{}", range.start(), range.end());
    let example = spell(&default);
    let parse = |text: &str| {
        let ends = two_numbers(text, &["..=", "..", ":", ","]).or_else(|| Some([whole_number(text)?; 2]));
        let fits = |[low, high]: &[usize; 2]| low <= high && bounds.contains(low) && bounds.contains(high);
        ends.filter(fits)
            .map(|[low, high]| low..=high)
            .ok_or_else(|| format!("a rising range such as `{example}`, within {}", spell(&bounds)))
    };
    params.read_spelled(name, &example, help, parse, spell)
}

/// A number that may be left out, as `none`.
pub(super) fn optional(params: &mut Params, name: &str, least: u64, help: &str) -> Result<Option<u64>> {
    let parse = |text: &str| match whole_number(text) {
        Some(number) if number >= least => Ok(Some(number)),
        _ if text.is_empty() || text.eq_ignore_ascii_case("none") => Ok(None),
        _ => Err(format!("a whole number from {least} up, or `none`")),
    };
    let spell = |number: &Option<u64>| number.map_or("none".into(), |number| number.to_string());
    params.read_spelled(name, "none", help, parse, spell)
}

fn two_numbers(text: &str, separators: &[&str]) -> Option<[usize; 2]> {
    let within = |open: char, close: char| text.strip_prefix(open)?.strip_suffix(close);
    let bare = within('(', ')').or_else(|| within('[', ']')).unwrap_or(text);
    let (first, second) = separators.iter().find_map(|separator| bare.split_once(separator))?;
    Some([whole_number(first)?, whole_number(second)?])
}
