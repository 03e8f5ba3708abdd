//! Files that users may take for recordings.

use serde_json::Value;

const SIGNATURES: [(&[u8], &str); 6] = [
    (b"GIF8", "a GIF"),
    (b"\x89PNG", "a PNG"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"PK\x03\x04", "a zip archive"),
];

/// What a file that starts with `head` is, if it is plainly no recording.
pub(super) fn name_of(head: &[u8]) -> Option<&'static str> {
    if let Some((_, name)) = SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)) {
        return Some(name);
    }
    let first: Value = serde_json::Deserializer::from_slice(head).into_iter().next()?.ok()?;
    let has = |key: &str| first.get(key).is_some();
    if has("version") && (has("width") || has("term")) {
        Some("an asciicast, which `asciinema play` shows")
    } else if has("observation") && has("action") {
        Some("the output of `rollout --json`, which `rollout --actions-file` plays again")
    } else if has("index") && has("text") {
        Some("the output of `replay --json`")
    } else {
        None
    }
}
