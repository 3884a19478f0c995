//! Why a scenario is refused.

use std::fmt;

/// A scenario that cannot be read. Its message names the key and the mend.
///
/// ```
/// # use filch_model::Scenario;
/// let error = Scenario::from_toml("laod = 0.5", 2).unwrap_err();
/// assert_eq!(error.key(), Some("laod"));
/// assert!(error.to_string().contains("did you mean `load`?"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScenarioError {
    key: Option<String>,
    line: Option<usize>,
    problem: String,
}

impl ScenarioError {
    /// The dotted key at fault, unless the text is not TOML.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// The line at fault, counted from 1, if the text is not TOML.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// `problem` continues a sentence that starts with the key.
    pub(crate) fn at(key: impl Into<String>, problem: impl fmt::Display) -> Self {
        Self {
            key: Some(key.into()),
            line: None,
            problem: problem.to_string(),
        }
    }

    pub(super) fn syntax(text: &str, error: &toml::de::Error) -> Self {
        let offset = text.floor_char_boundary(error.span().map_or(0, |span| span.start));
        let index = text[..offset].matches('\n').count();
        let source: String = text
            .lines()
            .nth(index)
            .unwrap_or("")
            .trim()
            .chars()
            .take(80)
            .collect();
        let value = source.split_once('=').map_or("", |(_, value)| value);
        let has_decimal_comma = !value.contains('[')
            && (value.as_bytes().windows(3))
                .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
        let mend = if has_decimal_comma {
            "; write numbers with a decimal point, as in 0.7"
        } else if value.contains(['“', '”', '„', '‘', '’']) {
            "; use straight quotes (\")"
        } else if !value.contains(['"', '\'']) && value.contains(char::is_alphabetic) {
            "; put words and durations in quotes, as in \"200us\""
        } else {
            ""
        };
        Self {
            key: None,
            line: Some(index + 1),
            problem: format!(
                "`{}` is not valid TOML: {}{mend}",
                source.replace(char::is_control, " "),
                error.message().trim()
            ),
        }
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        if let Some(key) = &self.key {
            write!(f, "`{key}` ")?;
        }
        f.write_str(&self.problem)
    }
}

impl std::error::Error for ScenarioError {}

/// The candidate that `given` is most likely a slip for.
pub(super) fn nearest<'a>(
    given: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let likeness = |candidate: &str| {
        let shares_a_word =
            given.len() > 2 && (candidate.contains(given) || given.starts_with(candidate));
        strsim::normalized_damerau_levenshtein(given, candidate)
            + if shares_a_word && candidate.len() > 2 {
                0.3
            } else {
                0.0
            }
    };
    (candidates.into_iter())
        .map(|candidate| (candidate, likeness(candidate)))
        .filter(|&(_, likeness)| likeness >= 0.5)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(candidate, _)| candidate)
}
