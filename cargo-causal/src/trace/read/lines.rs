//! Splits a file into lines of bounded length, however it was saved.

use std::io::{BufRead, Read};

use anyhow::{Result, bail, ensure};

/// The limit bounds the memory that a file with no line ends can take.
const MAX_LINE_BYTES: u64 = 4 << 20;
const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";

pub struct Lines<R> {
    input: R,
    buffer: Vec<u8>,
    /// The line that an error names, from 1. It is the line last read, unless the caller sets it back.
    pub number: u64,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        Self { input, buffer: Vec::new(), number: 0 }
    }

    /// The current line, without the space around it or the zeros a power cut can leave after it.
    pub fn current(&self) -> &[u8] {
        let line = self.buffer.strip_prefix(UTF8_BOM).unwrap_or(&self.buffer);
        let end = line.iter().rposition(|byte| *byte != 0 && !byte.is_ascii_whitespace());
        &line[..end.map_or(0, |last| last + 1)]
    }

    /// Moves to the next line that is not blank. Returns false at the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.buffer.clear();
            self.number += 1;
            let mut bounded = self.input.by_ref().take(MAX_LINE_BYTES + 1);
            let length = bounded.read_until(b'\n', &mut self.buffer)? as u64;
            if self.number == 1 {
                self.check_encoding()?;
            }
            ensure!(length <= MAX_LINE_BYTES, "the line is longer than the limit of 4 MiB");
            if length == 0 || !self.current().is_empty() {
                return Ok(length > 0);
            }
        }
    }

    fn check_encoding(&self) -> Result<()> {
        match self.buffer[..] {
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{', 0, b'"', 0, ..] | [0, b'{', ..] => {
                bail!("the file is in UTF-16; save it as UTF-8")
            }
            [0x1F, 0x8B, ..] => bail!("the file is compressed; unpack it with gunzip"),
            _ => Ok(()),
        }
    }
}
