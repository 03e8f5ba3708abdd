//! Nearly every line of `metrics.jsonl` has the names of the one before, and then only its numbers need reading.

use super::Line;

/// The names of a line, as they are written.
pub(super) struct Layout {
    /// Each with its quotes and its colon.
    keys: Vec<Box<[u8]>>,
    /// Those of the line that was last read.
    pub numbers: Vec<f64>,
}

impl Layout {
    /// `None` if a name would be written with escapes.
    pub fn of(line: &Line<'_>) -> Option<Self> {
        let key =
            |name: &str| (!name.contains(['"', '\\'])).then(|| format!("\"{name}\":").into_bytes().into());
        let keys = line.0.iter().map(|(name, _)| key(name)).collect::<Option<Vec<_>>>()?;
        Some(Self { numbers: vec![0.0; keys.len()], keys })
    }

    /// `None` unless the line has just these names, each with a finite number.
    pub fn read(&mut self, mut text: &[u8]) -> Option<()> {
        let mut separator = b'{';
        for (key, number) in self.keys.iter().zip(&mut self.numbers) {
            let (first, rest) = text.split_first()?;
            let digits = rest.trim_ascii_start().strip_prefix(&**key)?.trim_ascii_start();
            let (parsed, length) = fast_float2::parse_partial::<f64, _>(digits).ok()?;
            if *first != separator || !parsed.is_finite() {
                return None;
            }
            *number = parsed;
            text = &digits[length..];
            separator = b',';
        }
        (text == b"}").then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layout_reads_only_lines_with_its_names() {
        let mut layout = Layout::of(&Line(vec![("step".into(), 0.0), ("a/b".into(), 0.0)])).unwrap();
        assert!(layout.read(br#"{"step":7, "a/b": -1e-3}"#).is_some());
        assert_eq!(layout.numbers, [7.0, -1e-3]);
        for rest in
            ["}", r#","a/b":1"#, r#","a/c":1}"#, r#";"a/b":1}"#, r#","a/b":NaN}"#, r#","a/b":1,"c":2}"#]
        {
            assert!(layout.read(format!("{{\"step\":1{rest}").as_bytes()).is_none(), "{rest}");
        }
    }
}
