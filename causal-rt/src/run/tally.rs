//! Tells `cargo causal compare` how far a search has come, even if the process is then killed.
//!
//! Each line of the file is a word and a number. `ran` adds to the count of schedules. `failed`
//! and `cut` end a search early, and give its microseconds. Loom's side compiles this file too.

use std::env;
use std::fs::File;
use std::io::Write;
use std::time::{Duration, Instant};

const VARIABLE: &str = "__CAUSAL_TALLY";
const INTERVAL: Duration = Duration::from_millis(50);

pub fn is_wanted() -> bool {
    env::var_os(VARIABLE).is_some()
}

pub struct Tally {
    file: Option<File>,
    unwritten: u64,
    began: Instant,
    written: Instant,
}

impl Tally {
    pub fn open() -> Tally {
        let file =
            env::var_os(VARIABLE).and_then(|path| File::options().append(true).open(path).ok());
        let now = Instant::now();
        let mut tally = Tally { file, unwritten: 0, began: now, written: now };
        tally.flush();
        tally
    }

    pub fn count(&mut self) {
        self.unwritten += 1;
        if self.written.elapsed() >= INTERVAL {
            self.flush();
        }
    }

    /// Records why the search ends here.
    pub fn end(&mut self, word: &str) {
        self.write(format!("{word} {}\n", self.began.elapsed().as_micros()));
        self.flush();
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

impl Drop for Tally {
    fn drop(&mut self) {
        self.flush();
    }
}
