//! Numbers of any size, with the digits that it takes to tell them apart.

use crate::text::compact;

/// `f32`, in which metrics are logged, has no more.
const MAX_EXTRA_DIGITS: usize = 4;

/// The numbers of a row of a table. Those that differ look different.
pub(super) fn figures<const N: usize>(numbers: [f64; N]) -> [String; N] {
    let with = |extra: usize| numbers.map(|number| figure(number, extra));
    let are_apart = |texts: &[String; N]| {
        let is_same = |one: f64, other: f64| (one - other).abs() <= 1e-7 * one.abs();
        (0..N).all(|one| {
            (0..one).all(|other| texts[one] != texts[other] || is_same(numbers[one], numbers[other]))
        })
    };
    (0..=MAX_EXTRA_DIGITS).map(with).find(are_apart).unwrap_or_else(|| with(0))
}

/// At least three significant digits, and `extra` more.
fn figure(number: f64, extra: usize) -> String {
    let decimals = match number.abs() {
        0.0 | 0.1..100.0 => 3,
        0.01..0.1 => 4,
        0.001..0.01 => 5,
        100.0..1e6 => 1,
        _ => return format!("{number:.*e}", 2 + extra),
    };
    format!("{number:.*}", decimals + extra)
}

/// How few significant digits give a number to within `tolerance`.
fn digits_needed(number: f64, tolerance: f64) -> usize {
    (1..17).find(|digits| (with_digits(number, *digits) - number).abs() <= tolerance).unwrap_or(17)
}

fn with_digits(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

/// The roundest number within `tolerance`.
pub(super) fn rounded(number: f64, tolerance: f64) -> f64 {
    with_digits(number, digits_needed(number, tolerance))
}

/// A short text for a number on an axis, which is off by at most `tolerance`.
pub(super) fn label(number: f64, tolerance: f64) -> String {
    if number.abs() <= tolerance {
        return "0".into();
    }
    let digits = digits_needed(number, tolerance);
    let number = with_digits(number, digits);
    match number.abs() {
        ..1e-3 | 1e12.. => format!("{number:e}"),
        1e3.. if digits <= 3 => compact(number),
        _ => number.to_string(),
    }
}

/// [`label`] for an axis that spans a range.
pub(super) fn label_within(number: f64, [low, high]: [f64; 2]) -> String {
    label(number, (high - low) / 500.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_large_and_close_numbers_show() {
        assert_eq!(figures([0.0, 0.5, 0.0123, 3e-4]), ["0.000", "0.500", "0.0123", "3.00e-4"]);
        assert_eq!(figures([-1234.56, 2.5e30]), ["-1234.6", "2.50e30"]);
        assert_eq!(figures([0.99991, 0.99994]), ["0.99991", "0.99994"]);
    }

    #[test]
    fn an_axis_has_the_digits_that_its_range_needs() {
        assert_eq!(label_within(0.6000000000000001, [0.0, 1.0]), "0.6");
        assert_eq!(label_within(2e6, [0.0, 4e6]), "2M");
        assert_eq!(label_within(1_000_002.0, [1e6, 1e6 + 5.0]), "1000002");
        assert_eq!(label_within(3.05e-7, [3e-7, 3.2e-7]), "3.05e-7");
    }
}
