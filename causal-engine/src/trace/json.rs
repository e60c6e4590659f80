//! The little JSON that a trace needs, which spares every user's build a serialiser.

use std::fmt::{self, Display, Formatter, Write};

/// The most bytes of a string that are kept; it keeps every line far below the reader's limit.
const LONGEST_TEXT: usize = 4096;

/// Displays as a JSON string.
pub struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let kept = &self.0[..self.0.floor_char_boundary(LONGEST_TEXT)];
        out.write_char('"')?;
        for character in kept.chars() {
            match character {
                '"' | '\\' => write!(out, "\\{character}")?,
                // Some tools end a line at the last two.
                '\0'..' ' | '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' => {
                    write!(out, "\\u{:04x}", u32::from(character))?;
                }
                _ => out.write_char(character)?,
            }
        }
        out.write_str(if kept.len() < self.0.len() { "…\"" } else { "\"" })
    }
}

/// Displays as a JSON array.
pub struct List<'a, T>(pub &'a [T]);

impl<T: Display> Display for List<'_, T> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_char('[')?;
        for (index, item) in self.0.iter().enumerate() {
            write!(out, "{}{item}", if index == 0 { "" } else { "," })?;
        }
        out.write_char(']')
    }
}

/// Displays as a further field of an object, or as nothing.
pub struct Field<T>(pub &'static str, pub Option<T>);

impl<T: Display> Display for Field<T> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.1.iter().try_for_each(|value| write!(out, ",\"{}\":{value}", self.0))
    }
}
