//! A result or a feedback message in one line, for people.

use crate::node::idl::Value;

const MOST_FIELDS: usize = 6;
const MOST_CHARS: usize = 200;

/// Its own bools, numbers and texts: `error_code 104, error_msg "no path"`.
pub(super) fn summary(message: &Value) -> String {
    let fields = message.as_mapping().into_iter().flatten();
    let parts = fields.filter_map(|(name, value)| labelled(name.as_str()?, value));
    parts.take(MOST_FIELDS).collect::<Vec<_>>().join(", ")
}

/// `None` for an empty text, a message or an array.
pub(super) fn labelled(name: &str, value: &Value) -> Option<String> {
    let shown = match value {
        Value::Bool(flag) => flag.to_string(),
        Value::Number(number) if number.is_f64() => format!("{:.2}", number.as_f64()?),
        Value::Number(number) => number.to_string(),
        Value::String(text) if !text.is_empty() => {
            format!("{:?}", text.chars().take(MOST_CHARS).collect::<String>())
        }
        _ => return None,
    };
    Some(format!("{name} {shown}"))
}
