//! Laying a user's settings over a table of defaults, which says what exists and of what type.

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::error::{nearest, suggestion};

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

/// Replaces the value at a dotted key by one of the same type.
pub(super) fn put(table: &mut Table, key: &str, value: &Value) -> Result<(), Fault> {
    let fault = |cause| Fault { key: key.into(), cause };
    let Some(slot) = slot(table, key) else { return Err(fault(unknown(table, key))) };
    *slot = like(slot, value).map_err(|expected| fault(format!("`{key} = {value}`: expected {expected}")))?;
    Ok(())
}

/// Like [`put`], for a value typed on a command line, where quotes and brackets may be left out.
pub(super) fn put_text(table: &mut Table, key: &str, text: &str) -> Result<(), Fault> {
    let parsed = match slot(table, key) {
        Some(Value::String(_)) => None,
        Some(Value::Array(_)) if !text.starts_with('[') => format!("[{text}]").parse().ok(),
        _ => text.to_lowercase().parse().ok().or_else(|| text.parse().ok().map(Value::Float)),
    };
    put(table, key, &parsed.unwrap_or_else(|| text.into()))
}

fn slot<'a>(table: &'a mut Table, key: &str) -> Option<&'a mut Value> {
    match key.split_once('.') {
        Some((section, rest)) => slot(table.get_mut(section)?.as_table_mut()?, rest),
        None => table.get_mut(key),
    }
}

pub(super) fn last_part(key: &str) -> &str {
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
    match (default, value) {
        (Value::Integer(_), Value::Integer(0..)) => Ok(value.clone()),
        (Value::Integer(_), Value::Float(x)) if x.fract() == 0.0 && (0.0..9e15).contains(x) => {
            Ok(Value::Integer(*x as i64))
        }
        (Value::Integer(_), _) => Err("a whole number from 0 to 2^63 - 1"),
        (Value::Float(_), Value::Integer(x)) => Ok(Value::Float(*x as f64)),
        (Value::Float(_), Value::Float(x)) if x.is_finite() => Ok(value.clone()),
        (Value::Float(_), _) => Err("a finite number"),
        _ if default.same_type(value) => Ok(value.clone()),
        (Value::Boolean(_), _) => Err("true or false"),
        (Value::Array(_), _) => Err("a list such as [64, 64]"),
        (Value::Table(_), _) => Err("a section"),
        _ => Err("text in quotes"),
    }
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
