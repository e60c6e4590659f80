//! Finds the text of a source line.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fs};

use super::place::Place;
use crate::sys;

impl Place {
    /// Where the place's file is. The compiler gives paths from the workspace's root, while tests run in their package.
    pub(super) fn path(&self) -> Option<PathBuf> {
        let package = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
        let starts: Vec<PathBuf> = package.into_iter().chain(env::current_dir().ok()).collect();
        let folders = starts.iter().flat_map(|start| start.ancestors());
        folders.map(|folder| folder.join(&self.file)).find(|path| path.is_file())
    }

    pub(super) fn source_text(&self) -> Option<Arc<str>> {
        /// A search may meet a race in each of thousands of schedules.
        static TEXTS: sys::Table<String, Arc<str>> = sys::table();
        if let Some(text) = TEXTS.get(&self.file) {
            return Some(text.clone());
        }
        let bytes = fs::read(self.path()?).ok()?;
        let text: Arc<str> = String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').into();
        TEXTS.insert(self.file.clone(), text.clone());
        Some(text)
    }

    pub fn source_line(&self) -> Option<String> {
        let index = self.line.checked_sub(1)? as usize;
        self.source_text()?.lines().nth(index).map(|line| line.trim_end().to_owned())
    }

    /// The expression that starts at the place, on one line.
    pub(super) fn source_expression(&self) -> Option<String> {
        /// rustfmt gives a compare-exchange six lines.
        const MOST_LINES: usize = 12;
        let text = self.source_text()?;
        let lines = text.lines().skip(self.line.checked_sub(1)? as usize).take(MOST_LINES);
        let joined =
            String::from_iter(lines.map(|line| line.split(" //").next().unwrap_or_default()));
        Some(joined[expression(&joined, self.column)].to_owned())
    }
}

/// The bytes of the expression that starts at `column`, as far as brackets and commas tell.
pub fn expression(line: &str, column: u32) -> Range<usize> {
    const TAB_WIDTH: u32 = 4;
    let mut reached = 1;
    let at_column = line.find(|character| {
        let is_there = reached >= column && !char::is_whitespace(character);
        // A whole program's places come from debug information, which counts bytes.
        reached += match character {
            _ if sys::host::IS_WHOLE_PROGRAM => character.len_utf8() as u32,
            '\t' => TAB_WIDTH,
            _ => 1,
        };
        is_there
    });
    let start = at_column.unwrap_or(line.len() - line.trim_start().len());
    let rest = line[start..].split(" //").next().unwrap_or_default();
    let mut depth = 0;
    let length = rest.find(|character| {
        match character {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
        depth < 0 || (depth == 0 && matches!(character, ';' | ','))
    });
    let text = rest[..length.unwrap_or(rest.len())].trim_end_matches([' ', '{']);
    let first = line[start..].chars().next().map_or(0, char::len_utf8);
    start..start + text.len().max(first)
}

#[cfg(test)]
mod tests {
    use super::expression;

    #[test]
    fn an_expression_ends_with_its_statement_or_bracket() {
        let cut = |line: &'static str, column| &line[expression(line, column)];
        assert_eq!(cut("    unsafe { *x.get() = 1 }; // note", 14), "*x.get() = 1");
        assert_eq!(cut("assert_eq!(*p, 1);", 12), "*p");
        assert_eq!(cut("\tlet é = *p;", 13), "*p");
        assert_eq!(cut("  while !flag.load(Acquire) {", 0), "while !flag.load(Acquire)");
        assert_eq!(cut("  }", 99), "}");
        assert_eq!(cut("", 5), "");
    }
}
