//! The one reader of JSON that users write.

use serde::{Deserialize, Deserializer};

use crate::{Error, Result, ensure};

/// How deep arrays and objects may nest in a request.
pub const MAX_DEPTH: usize = 64;

/// Parsed, a text such as `[{"":0},{"":0}]` takes 60 times its size, so bytes do not bound memory.
const MAX_CONTAINERS: usize = 100_000;
const MAX_VALUES: usize = 500_000;

/// Reads a JSON object. An error names `what` was being read, the place and the cause.
pub fn read<'a, T: Deserialize<'a>>(what: &str, bytes: &'a [u8]) -> Result<T> {
    read_to_depth(what, bytes, MAX_DEPTH)
}

/// Like [`read`], with another limit on nesting.
pub fn read_to_depth<'a, T: Deserialize<'a>>(
    what: &str,
    bytes: &'a [u8],
    max_depth: usize,
) -> Result<T> {
    let text = object_text(what, bytes, max_depth)?;
    // Tracking the path slows reading down, so it is done only once something is known to be wrong.
    serde_json::from_str(text).map_err(|error| {
        if !error.is_data() {
            return Error::invalid(format!("{what} is not valid JSON: {error}."));
        }
        let mut reader = serde_json::Deserializer::from_str(text);
        let path = serde_path_to_error::deserialize::<_, T>(&mut reader)
            .err()
            .map(|traced| traced.path().to_string())
            .unwrap_or_default();
        describe(what, &path, &error)
    })
}

fn object_text<'a>(what: &str, bytes: &'a [u8], max_depth: usize) -> Result<&'a str> {
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    let text = std::str::from_utf8(bytes).ok().filter(|_| !bytes.iter().take(2).any(|&b| b == 0));
    let Some(text) = text else {
        crate::refuse!(Invalid, "{what} is not valid JSON: it must be encoded as UTF-8.");
    };
    // serde would also read a struct from an array.
    ensure!(text.trim_start().starts_with('{'), "{what} must be a JSON object.");
    check_shape(what, bytes, max_depth).map(|()| text)
}

fn describe(what: &str, path: &str, error: &serde_json::Error) -> Error {
    const LONGEST: usize = 1000;
    let full = error.to_string();
    let cause = full.rsplit_once(" at line ").map_or(&*full, |(cause, _)| cause);
    let cause: String = cause.trim_end_matches('.').chars().take(LONGEST).collect();
    let path: String = path.chars().take(LONGEST).collect();
    Error::invalid(match path.as_str() {
        "" | "." => format!("{what} is not valid: {cause}."),
        _ => format!("{what} is not valid at {path}: {cause}."),
    })
}

/// Refuses a JSON text that nests too deep, or has too many values to be parsed.
pub fn check_shape(what: &str, json: &[u8], max_depth: usize) -> Result<()> {
    let (mut level, mut deepest, mut containers, mut commas) = (0_usize, 0, 0, 0);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => {
                while bytes.find(|byte| matches!(byte, b'"' | b'\\')) == Some(&b'\\') {
                    bytes.next();
                }
            }
            b'{' | b'[' => {
                (level, containers) = (level + 1, containers + 1);
                deepest = deepest.max(level);
            }
            b'}' | b']' => level = level.saturating_sub(1),
            b',' => commas += 1,
            _ => {}
        }
    }
    ensure!(
        deepest <= max_depth,
        "{what} is nested too deep: the limit is {max_depth} levels of nesting."
    );
    ensure!(
        containers <= MAX_CONTAINERS && containers + commas <= MAX_VALUES,
        "{what} has too many values: the limit is {MAX_VALUES}, of which {MAX_CONTAINERS} may be \
         objects or arrays."
    );
    Ok(())
}

/// For `deserialize_with`: reads `null`, which some clients send for an unset member, as the default.
pub fn null_as_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn refusal(bytes: &[u8]) -> String {
        read::<BTreeMap<String, Vec<u8>>>("The body", bytes).unwrap_err().message
    }

    #[test]
    fn errors_name_the_place_and_cause() {
        assert_eq!(
            refusal(br#"{"a": [1, "x"]}"#),
            r#"The body is not valid at a[1]: invalid type: string "x", expected u8."#
        );
        assert!(refusal(b"{\"a\": [1,\n]}").contains("not valid JSON: trailing comma at line 2"));
        assert!(refusal(b"[]").contains("JSON object"));
        assert!(refusal(b"").contains("JSON object"));
        assert!(refusal(b"{\0}\0").contains("UTF-8"));
        assert!(refusal(b"{\"\xE9\": []}").contains("UTF-8"));
    }

    #[test]
    fn a_byte_order_mark_is_skipped() {
        let value: BTreeMap<String, u8> = read("x", b"\xEF\xBB\xBF{\"a\":1}").unwrap();
        assert_eq!(value["a"], 1);
    }

    #[test]
    fn nesting_is_limited_and_brackets_in_strings_do_not_count() {
        let nested = |n| format!("{{\"a\":{}{}}}", "[".repeat(n), "]".repeat(n));
        assert!(read::<serde_json::Value>("x", nested(63).as_bytes()).is_ok());
        assert!(refusal(nested(64).as_bytes()).contains("64 levels"));
        let fits = |depth| check_shape("x", br#"{"a":"[[\"[[\\","b":[]}"#, depth).is_ok();
        assert_eq!([fits(1), fits(2)], [false, true]);
    }

    #[test]
    fn values_are_limited_and_objects_more_so() {
        let fits = |item, count| {
            let text = format!("{{\"a\":[{}]}}", vec![item; count].join(","));
            read::<serde::de::IgnoredAny>("x", text.as_bytes()).is_ok()
        };
        assert_eq!([fits("\",\"", 499_999), fits("0", 500_000)], [true, false]);
        assert_eq!([fits("{}", 99_998), fits("{}", 99_999)], [true, false]);
    }
}
