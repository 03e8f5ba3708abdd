//! A line of JSON Lines, as Python writes it.

use std::borrow::Cow;

use serde_json::Value;

use super::{Row, number_in, success_flag};
use crate::logs::Line;
use crate::text;

/// `None` if the line is not one whole object.
pub(in crate::logs) fn parse(line: &[u8]) -> Option<Row<'_>> {
    if let Some(numbers) = Line::of_plain(line) {
        return Some(Row { numbers, texts: 0 });
    }
    let Value::Object(object) = serde_json::from_str(&quote_non_finite(&text::decode_line(line))).ok()?
    else {
        return None;
    };
    let mut row = Row { numbers: Line(Vec::with_capacity(object.len())), texts: 0 };
    for (name, value) in object {
        flatten(name, value, &mut row);
    }
    Some(row)
}

fn flatten(name: String, value: Value, row: &mut Row<'_>) {
    let number = match value {
        Value::Object(object) => {
            return object.into_iter().for_each(|(key, inner)| flatten(format!("{name}/{key}"), inner, row));
        }
        Value::Null => return,
        Value::Number(number) => number.as_f64(),
        Value::String(text) => number_in(text.as_bytes()),
        Value::Bool(truth) => success_flag(&name, truth),
        Value::Array(_) => None,
    };
    match number {
        Some(number) => row.numbers.0.push((name.into(), number)),
        None => row.texts += 1,
    }
}

/// Puts quotes round a bare `NaN`, `Infinity` or `-Infinity`, which JSON does not have.
fn quote_non_finite(line: &str) -> Cow<'_, str> {
    if !line.contains("NaN") && !line.contains("Infinity") {
        return line.into();
    }
    let mut quoted = String::with_capacity(line.len() + 16);
    let mut is_in_text = false;
    let mut is_escaped = false;
    let mut rest = line;
    while let Some(c) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| rest.starts_with(word));
        if !is_in_text && let Some(word) = word {
            quoted.extend(["\"", word, "\""]);
            rest = &rest[word.len()..];
            continue;
        }
        is_in_text ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        quoted.push(c);
        rest = &rest[c.len_utf8()..];
    }
    quoted.into()
}
