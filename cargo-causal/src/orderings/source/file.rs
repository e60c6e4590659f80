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
