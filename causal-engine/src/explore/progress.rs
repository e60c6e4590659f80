//! Tells `cargo causal compare`, `fix`, `audit` and `--budget` how far a search has come, even if the process is then killed.
//!
//! Each line of the file is a word and a number. `ran` adds to the count of schedules. `failed`
//! and `cut` end a search early, `exhaustive` ends a complete one, and each gives its
//! microseconds. `partial` marks a sample, and a search with a bound or an assumption. `unfinished` marks a schedule that was
//! ended early, and `no-access` a test whose threads made no recorded access. `concurrent` marks a test that has had a
//! second thread or a task, and `fault` one whose search has found a fault. A sample that passes gives its count of distinct
//! behaviours after `growing` or `settled`. Loom's side compiles this file too.

use std::env;
use std::fs::File;
use std::io::Write;
use std::time::{Duration, Instant};

const VARIABLE: &str = "__CAUSAL_TALLY";
const INTERVAL: Duration = Duration::from_millis(50);

pub fn is_wanted() -> bool {
    env::var_os(VARIABLE).is_some()
}

pub struct ProgressFile {
    file: Option<File>,
    unwritten: u64,
    began: Instant,
    written: Instant,
}

impl ProgressFile {
    pub fn open() -> ProgressFile {
        let file =
            env::var_os(VARIABLE).and_then(|path| File::options().append(true).open(path).ok());
        let now = Instant::now();
        let mut progress = ProgressFile { file, unwritten: 0, began: now, written: now };
        progress.flush();
        progress
    }

    pub fn count(&mut self) {
        self.count_many(1);
    }

    pub fn count_many(&mut self, schedules: u64) {
        self.unwritten += schedules;
        if self.written.elapsed() >= INTERVAL {
            self.flush();
        }
    }

    /// Records why the search ends here.
    pub fn end(&mut self, word: &str) {
        self.note(word, self.began.elapsed().as_micros() as u64);
        self.flush();
    }

    pub fn note(&mut self, word: &str, number: u64) {
        self.write(format!("{word} {number}\n"));
    }

    fn flush(&mut self) {
        self.write(format!("ran {}\n", self.unwritten));
        (self.unwritten, self.written) = (0, Instant::now());
    }

    fn write(&mut self, line: String) {
        if let Some(file) = &mut self.file {
            _ = file.write_all(line.as_bytes());
        }
    }
}

impl Drop for ProgressFile {
    fn drop(&mut self) {
        self.flush();
    }
}
