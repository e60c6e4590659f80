//! A source file with its atomic calls.

use anyhow::{Result, anyhow};
use unicode_width::UnicodeWidthChar;

use super::call::AtomicCall;
use super::scan;

pub struct SourceFile {
    pub text: String,
    pub calls: Vec<AtomicCall>,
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

    /// The call at a place that the compiler has given. Debug information counts a line's bytes, and a `Location` counts
    /// the widths of its characters.
    pub fn call_at(&self, line: u32, column: u32, counts_widths: bool) -> Option<&AtomicCall> {
        let text =
            self.text.trim_start_matches('\u{feff}').lines().nth(line.checked_sub(1)? as usize)?;
        let size = |character: char| match character {
            _ if !counts_widths => character.len_utf8(),
            '\t' => 4,
            _ => character.width().unwrap_or(1),
        };
        self.calls.iter().filter(|it| it.position.line == line).find(|call| {
            let before = text.chars().take(call.position.column as usize - 1);
            before.map(size).sum::<usize>() + 1 == column as usize
        })
    }
}
