//! Writes the table of source locations of one assembly file, in the form that Rust modules have.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::Path;

use causal_hooks::abi::{FrameFlags, SiteRecord};

/// The table, and the place that the assembly's directives have reached.
pub struct Records<'a> {
    package: &'a str,
    /// The compiler's working folder, escaped for a string of the assembler's.
    folder: String,
    /// The path of each file by its number, escaped in the same way.
    files: HashMap<&'a str, String>,
    /// The number of a file, a line and a column.
    place: (&'a str, u32, u16),
    function: &'a str,
    /// The label of each list of directives that has been written.
    labels: HashMap<String, String>,
    text: String,
}

impl<'a> Records<'a> {
    pub fn new(package: &'a str, folder: &Path) -> Records<'a> {
        let folder = folder.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"");
        let (files, labels) = Default::default();
        let text = "\t.section .rodata.causal_sites,\"a\",@progbits\n".to_owned();
        Records { package, folder, files, place: ("", 0, 0), function: "", labels, text }
    }

    /// Takes the operands of `.file`: a number, perhaps a folder, and a name.
    pub fn note_file(&mut self, operands: &'a str) {
        let Some((number, rest)) = operands.split_once(char::is_whitespace) else { return };
        let mut path = self.folder.clone();
        for part in strings(rest).take(2).filter(|part| !part.is_empty()) {
            let part = part.trim_start_matches("./");
            path = if part.starts_with('/') { part.to_owned() } else { format!("{path}/{part}") };
        }
        self.files.insert(number, path);
    }

    /// Takes the operands of `.loc`. Code with no line of its own keeps that of its neighbour.
    pub fn note_place(&mut self, operands: &'a str) {
        let mut words = operands.split_whitespace();
        if let (Some(file), Some(Ok(line @ 1..))) = (words.next(), words.next().map(str::parse)) {
            self.place = (file, line, words.next().and_then(|it| it.parse().ok()).unwrap_or(0));
        }
    }

    pub fn note_function(&mut self, symbol: &'a str) {
        self.function = symbol;
    }

    /// The label of a record for the present place. `trailer` lies right after the record.
    pub fn label(&mut self, trailer: Option<u32>) -> String {
        let (file, line, column) = self.place;
        let path = self.files.get(file).map_or("", String::as_str);
        // Reports skip the frames of C++'s library as they do those of Rust's, whose atomics are in `core`.
        let crate_name = match path.split_once("/include/c++/") {
            Some((_, header)) if header.contains("atomic") => "core",
            Some(_) => "std",
            None => self.package,
        };
        let names = format!("\t.asciz \"{crate_name}\", \"{}\"", self.function.trim_matches('"'));
        let file = format!("\t.asciz \"{path}\"");
        let (names, file) = (self.intern(names), self.intern(file));
        let (operation, flags) = (SiteRecord::NO_OPERATION, FrameFlags::NONE);
        let record =
            SiteRecord { inlined_at: 0, function: 0, file: 0, line, column, operation, flags };
        let known = record.to_bytes().skip(std::mem::offset_of!(SiteRecord, line));
        let known = known.chain(trailer.into_iter().flat_map(u32::to_le_bytes));
        let known = Vec::from_iter(known.map(|byte| byte.to_string())).join(",");
        // Each offset counts back from the record's start, and `.` is the address of its own field.
        self.intern(format!("\t.long 0\n\t.long .-4-{names}\n\t.long .-8-{file}\n\t.byte {known}"))
    }

    fn intern(&mut self, directives: String) -> String {
        let next = format!(".Lcausal_{}", self.labels.len());
        let write = |directives: &String| {
            _ = writeln!(self.text, "\t.p2align 2\n{next}:\n{directives}");
            next
        };
        self.labels.entry(directives).or_insert_with_key(write).clone()
    }

    pub fn into_text(self) -> String {
        self.text
    }
}

/// The contents of the quoted strings in `text`, still escaped.
fn strings(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (start, mut is_escaped) = (text.trim_start().strip_prefix('"')?, false);
        let end = start.find(|it| {
            let is_end = it == '"' && !is_escaped;
            is_escaped = it == '\\' && !is_escaped;
            is_end
        })?;
        text = &start[end + 1..];
        Some(&start[..end])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_its_whole_path_in_either_compilers_words() {
        let mut records = Records::new("p", Path::new("/a \"b\""));
        for (operands, path) in [
            (r#"1 "./x y.c""#, r#"/a \"b\"/x y.c"#),
            (r#"1 "/src" "q\".c" md5 0x12"#, r#"/src/q\".c"#),
            (r#"1 "sub" "x.h""#, r#"/a \"b\"/sub/x.h"#),
            (r#"1 "/src" "/usr/x.h""#, "/usr/x.h"),
        ] {
            records.note_file(operands);
            assert_eq!(records.files["1"], path);
        }
    }
}
