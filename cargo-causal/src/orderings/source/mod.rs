//! Finds the atomic calls in a source file, and the orderings that they are given.
//!
//! It reads tokens and no syntax tree, since a call is often inside a macro's arguments, as in `assert_eq!`.

mod imports;
mod rewrite;
mod scan;
#[cfg(test)]
mod tests;

use std::ops::Range;

use anyhow::{Result, anyhow};
use causal_engine::event::{EventKind, Strength};
use unicode_width::UnicodeWidthChar;

pub struct SourceFile {
    pub text: String,
    pub calls: Vec<AtomicCall>,
}

/// Lines and columns count from 1, and a column counts characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// A call with the name of an atomic operation.
#[derive(Debug)]
pub struct AtomicCall {
    /// Where the compiler says that the call is: at a method's name, or at the start of a function's path.
    pub position: Position,
    pub arguments: Vec<OrderingArgument>,

    /// Whether it is in the body of a `macro_rules!`.
    pub is_in_macro: bool,
    /// Whether it is in a module named `tests` or `test`.
    pub is_in_tests: bool,
}

#[derive(Debug)]
pub struct OrderingArgument {
    /// The operations that it is for. The failure of a compare-exchange is a load.
    pub kind: EventKind,
    pub position: Position,
    /// `None` if the argument is not the name of an ordering.
    pub literal: Option<Literal>,
}

#[derive(Clone, Debug)]
pub struct Literal {
    pub strength: Strength,
    /// The bytes of the last segment of its path.
    name: Range<usize>,
    /// What must come before the name of each ordering there, in the order of `Strength::ALL`.
    prefixes: [&'static str; Strength::ALL.len()],
}

impl Literal {
    /// The text that takes the place of `name` to make it `strength`.
    fn spelling(&self, strength: Strength) -> String {
        let index = Strength::ALL.iter().position(|&it| it == strength).unwrap_or(0);
        format!("{}{strength}", self.prefixes[index])
    }
}

impl SourceFile {
    pub fn parse(text: String) -> Result<SourceFile> {
        // The lexer takes neither a byte order mark nor a shebang, and the compiler counts no column for the mark.
        let code = text.strip_prefix('\u{feff}').unwrap_or(&text);
        let has_shebang =
            code.strip_prefix("#!").is_some_and(|it| !it.trim_start().starts_with('['));
        let code = if has_shebang { &code[code.find('\n').unwrap_or(code.len())..] } else { code };
        let tokens = code.parse().map_err(|_| anyhow!("it does not consist of Rust's tokens"))?;
        let calls = scan::calls(tokens, text.len() - code.len());
        Ok(SourceFile { text, calls })
    }

    /// The call at a place that the compiler has given. Debug information counts a line's characters, and a `Location`
    /// counts their widths.
    pub fn call_at(&self, line: u32, column: u32, counts_widths: bool) -> Option<&AtomicCall> {
        let width = |call: &AtomicCall| {
            let text = self
                .text
                .trim_start_matches('\u{feff}')
                .lines()
                .nth(line as usize - 1)
                .unwrap_or_default();
            let before = text.chars().take(call.position.column as usize - 1);
            before
                .map(|it| if it == '\t' { 4 } else { it.width().unwrap_or(1) as u32 })
                .sum::<u32>()
        };
        let mut on_line = self.calls.iter().filter(|it| it.position.line == line);
        on_line.find(|it| column == if counts_widths { width(it) + 1 } else { it.position.column })
    }
}
