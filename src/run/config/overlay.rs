//! Laying a user's settings over a table of defaults, which says what exists and of what type.

use std::ops::Range;

use anyhow::{Context, Result};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::error::{nearest, suggestion};
use crate::text::{is_unsafe, real_number, truth_value, whole_number};

/// The keys that stand in no section, and so are never short for another.
const TOP_KEYS: [&str; 8] =
    ["version", "about", "algorithm", "seed", "threads", "device", "checkpoint_seconds", "init"];

/// A setting that cannot be used, by its dotted key.
pub(super) struct Fault {
    pub key: String,
    pub cause: String,
}

/// Every value in `table` that is no table itself, by dotted key.
pub(crate) fn leaves(table: &Table) -> Vec<(String, &Value)> {
    let mut found = Vec::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) => {
                found.extend(leaves(inner).into_iter().map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)));
            }
            leaf => found.push((key.clone(), leaf)),
        }
    }
    found
}

pub(in crate::run) fn get<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    match key.split_once('.') {
        Some((section, rest)) => get(table.get(section)?.as_table()?, rest),
        None => table.get(key),
    }
}

/// Replaces the value at a dotted key by one of the same type. Text is read as that type, as it is on a command
/// line, where quotes and brackets may be left out.
pub(super) fn put(table: &mut Table, key: &str, value: &Value) -> Result<(), Fault> {
    let fault = |cause| Fault { key: key.into(), cause };
    let Some(slot) = slot(table, key) else { return Err(fault(unknown(table, key))) };
    let typed = like(slot, value);
    *slot = typed.map_err(|expected| fault(format!("`{key} = {}`: expected {expected}", as_text(value))))?;
    Ok(())
}

/// Replaces the value at a dotted key, if there is one.
pub(in crate::run) fn set_number(table: &mut Table, key: &str, number: u64) {
    if let Some(slot) = slot(table, key) {
        *slot = Value::Integer(number as i64);
    }
}

/// A config's text with a number at the key of a section. Where the key is written, all else stays as it is.
pub(in crate::run) fn with_number(text: &str, key: &str, number: u64) -> Result<String> {
    if let Some(span) = span_of_value(text, key) {
        return Ok(format!("{}{number}{}", &text[..span.start], &text[span.end..]));
    }
    let mut table: Table = text.parse()?;
    let (section, name) = key.split_once('.').with_context(|| format!("`{key}` is in no section"))?;
    let section = table.entry(section).or_insert(Table::new().into()).as_table_mut();
    section
        .with_context(|| format!("`{key}` is in no section"))?
        .insert(name.into(), Value::Integer(number as i64));
    Ok(to_text(&table, is_unsafe))
}

fn span_of_value(text: &str, key: &str) -> Option<Range<usize>> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let mut value = &root;
    let mut span = None;
    for part in key.split('.') {
        let (_, inner) = value.as_table()?.iter().find(|(name, _)| name.get_ref() == part)?;
        value = inner.get_ref();
        span = Some(inner.span());
    }
    span
}

/// A value as it would be typed after `--set key=`.
pub(crate) fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Whether two keys of `--set`, which may leave out their sections, mean the same setting.
pub(crate) fn same_key(one: &str, other: &str) -> bool {
    let is_short_for = |short: &str, full: &str| {
        (short == "env" && full == "env.id") || (short == last_part(full) && !TOP_KEYS.contains(&short))
    };
    one == other || is_short_for(one, other) || is_short_for(other, one)
}

/// Whether two values of `--set` are the same, however their numbers are spelled.
pub(crate) fn same_value(one: &str, other: &str) -> bool {
    let numbers = |text: &str| items(text).map(real_number).collect::<Option<Vec<f64>>>();
    match (whole_number::<i128>(one), whole_number::<i128>(other)) {
        (Some(one), Some(other)) => one == other,
        _ => one.trim() == other.trim() || numbers(one).is_some_and(|one| Some(one) == numbers(other)),
    }
}

/// The parts of `[1, 2]` or `1,2`.
fn items(list: &str) -> impl Iterator<Item = &str> {
    let list = list.trim();
    let bare = list.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(list);
    bare.trim().split_terminator(',')
}

fn slot<'a>(table: &'a mut Table, key: &str) -> Option<&'a mut Value> {
    match key.split_once('.') {
        Some((section, rest)) => slot(table.get_mut(section)?.as_table_mut()?, rest),
        None => table.get_mut(key),
    }
}

pub(crate) fn last_part(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
}

fn unknown(table: &Table, key: &str) -> String {
    let known: Vec<String> = leaves(table).into_iter().map(|(key, _)| key).collect();
    let close = nearest(last_part(key), known.iter().map(|key| last_part(key)));
    match known.iter().find(|key| Some(last_part(key)) == close) {
        Some(meant) => format!("unknown key `{key}`; did you mean `{meant}`?"),
        None => format!("unknown key `{key}`; {}", suggestion(key, known.iter().map(String::as_str))),
    }
}

/// `value` as the type of `default`, or what was expected.
fn like(default: &Value, value: &Value) -> Result<Value, &'static str> {
    let text = as_text(value);
    match (default, value) {
        (Value::Integer(_), _) => {
            // TOML also has 0x10.
            let number = whole_number::<i64>(&text).or_else(|| text.parse::<Value>().ok()?.as_integer());
            number
                .filter(|number| *number >= 0)
                .map(Value::Integer)
                .ok_or("a whole number from 0 to 2^63 - 1")
        }
        (Value::Float(_), _) => real_number(&text).map(Value::Float).ok_or("a finite number"),
        (Value::Boolean(_), Value::Boolean(_) | Value::String(_)) => {
            truth_value(&text).map(Value::Boolean).ok_or("true or false")
        }
        (Value::Boolean(_), _) => Err("true or false"),
        (Value::Array(_), _) => {
            let list: Option<Vec<Value>> =
                items(&text).map(|item| whole_number(item).map(Value::Integer)).collect();
            list.map(Value::Array).ok_or("a list such as [64, 64]")
        }
        (Value::Table(_), _) => Err("a section"),
        (_, Value::String(_)) => Ok(value.clone()),
        _ => Err("text in quotes"),
    }
}

/// A table of values and sections as TOML, with some characters written as `\u0000`.
pub(super) fn to_text(table: &Table, needs_escape: fn(char) -> bool) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if !needs_escape(c) => c.to_string(),
        '\u{10000}'.. => format!("\\U{:08X}", u32::from(c)),
        _ => format!("\\u{:04X}", u32::from(c)),
    };
    let line = |(key, value): (&String, &Value)| match value {
        Value::String(text) if text.contains(needs_escape) => {
            format!("{key} = \"{}\"\n", text.chars().map(escaped).collect::<String>())
        }
        _ => Table::from_iter([(key.clone(), value.clone())]).to_string(),
    };
    let mut text: String = table.iter().filter(|(_, value)| !value.is_table()).map(line).collect();
    for (name, value) in table {
        if let Value::Table(section) = value {
            text += &format!("\n[{name}]\n{}", section.iter().map(line).collect::<String>());
        }
    }
    text
}

/// The line of a TOML text on which a dotted key stands.
pub(super) fn line_of(text: &str, key: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut offset) = (&root, 0);
    for part in key.split('.') {
        let (name, inner) = value.as_table()?.iter().find(|(name, _)| name.get_ref() == part)?;
        (value, offset) = (inner.get_ref(), name.span().start);
    }
    Some(crate::text::line_at(text, offset))
}
