//! Numbers and truth values as people and spreadsheets write them.

/// Above this, not every whole number is an `f64`.
const MAX_EXACT: f64 = (1_u64 << 53) as f64;

/// A finite number, such as `0.5`, `1e-3` or `1_000`.
pub(crate) fn real_number(text: &str) -> Option<f64> {
    without_separators(text)?.parse().ok().filter(|number: &f64| number.is_finite())
}

/// A whole number that fits in `T`, such as `1000`, `1_000`, `1e3` or `1000.0`. It is never rounded.
pub(crate) fn whole_number<T: TryFrom<i128>>(text: &str) -> Option<T> {
    let digits = without_separators(text)?;
    let plain = digits.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
    let number = match plain.map_or(digits.as_str(), |(whole, _)| whole).parse::<i128>() {
        Ok(number) => number,
        Err(_) => {
            let number = real_number(&digits)?;
            let is_exact = number.fract() == 0.0 && number.abs() < MAX_EXACT;
            is_exact.then_some(number as i128)?
        }
    };
    T::try_from(number).ok()
}

/// `true` or `false`, or another usual word for one.
pub(crate) fn truth_value(text: &str) -> Option<bool> {
    match text.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// An underscore may only stand between two digits.
fn without_separators(text: &str) -> Option<String> {
    let text = text.trim();
    let bytes = text.as_bytes();
    let is_digit = |place: usize| bytes.get(place).is_some_and(u8::is_ascii_digit);
    let are_between_digits =
        text.match_indices('_').all(|(place, _)| is_digit(place.wrapping_sub(1)) && is_digit(place + 1));
    are_between_digits.then(|| text.replace('_', ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_number_has_many_spellings() {
        for text in ["1000", " 1000 ", "+1000", "01000", "1_000", "1e3", "1E+03", "1000.0", "1000.", "0.1e4"]
        {
            assert_eq!(whole_number::<u32>(text), Some(1000), "{text}");
        }
        assert_eq!(whole_number::<u64>("18446744073709551615.0"), Some(u64::MAX));
        assert_eq!(whole_number::<i8>("-2.0"), Some(-2));
    }

    #[test]
    fn nothing_is_rounded_or_guessed() {
        for text in [
            "",
            "2.5",
            "1e-1",
            "-1",
            "1,000",
            "_1",
            "1_",
            "nan",
            "inf",
            "0x10",
            "1e30",
            "9.007199254740993e15",
        ] {
            assert_eq!(whole_number::<u64>(text), None, "{text}");
        }
        assert_eq!(whole_number::<u8>("256"), None);
    }
}
