//! The words by which gateways and historians vouch for a value, or do not.

/// OPC's qualities start with one of these, such as `Good_LocalOverride` or `BadNoData`.
const GOOD: [&str; 5] = ["good", "ok", "valid", "true", "gut"];
#[rustfmt::skip]
const BAD: [&str; 11] = [
    "bad", "uncertain", "questionable", "doubtful", "suspect", "invalid", "false", "error", "stale",
    "schlecht", "unsicher",
];

/// Whether a word in lower case means good. `None` for a code, or a word of the plant's own.
pub fn is_good_word(word: &str) -> Option<bool> {
    let is_among = |starts: &[&str]| starts.iter().any(|start| word.starts_with(start));
    if is_among(&GOOD) {
        Some(true)
    } else {
        is_among(&BAD).then_some(false)
    }
}
