//! Reads a trace file. Bad input gives an error with the line and the cause.

mod build;
mod lines;
mod records;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};

use self::lines::Lines;
use self::records::{End, Record, Signature};
use super::model::{Header, Trace, printable};

const FORMAT: &str = "causal-trace";
const NEWEST_VERSION: u64 = 1;

/// Reads the trace at `path` and prints its warnings.
pub fn open(path: &Path) -> Result<Trace> {
    let name = path.display();
    ensure!(!path.is_dir(), "{name} is a folder; name one of the .jsonl files in it");
    let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
    let trace = parse(BufReader::with_capacity(1 << 16, file)).context(name.to_string())?;
    for warning in &trace.warnings {
        eprintln!("warning: {name}: {warning}");
    }
    Ok(trace)
}

pub fn parse(input: impl BufRead) -> Result<Trace> {
    let mut lines = Lines::new(input);
    read(&mut lines).with_context(|| format!("line {}", lines.number))
}

fn read(lines: &mut Lines<impl BufRead>) -> Result<Trace> {
    if !lines.advance()? {
        lines.number = 1;
        bail!("not a Causal trace: the file is empty");
    }
    let mut trace = Trace { header: parse_header(lines.current())?, ..Trace::default() };
    let warning = match read_records(lines, &mut trace)? {
        Some(End { dropped }) => {
            ensure!(!lines.advance()?, "text follows the end of the trace; a file holds one trace");
            (dropped > 0)
                .then(|| format!("the recorder hit its limit and left out {dropped} events"))
        }
        None => Some(format!(
            "the trace is cut short (the test crashed or still runs); read its {} whole events",
            trace.events.len()
        )),
    };
    trace.warnings.extend(warning);
    Ok(trace)
}

fn parse_header(line: &[u8]) -> Result<Header> {
    let version = match serde_json::from_slice::<Signature>(line) {
        Ok(signature) if signature.format == FORMAT => signature.version,
        Err(error) if error.is_eof() => bail!("not a Causal trace: the header is not whole"),
        Err(error) if String::from_utf8_lossy(line).contains(FORMAT) => {
            return Err(describe(&error).context("the header is damaged"));
        }
        _ => bail!(r#"not a Causal trace: expected {{"format":"{FORMAT}","version":..}}"#),
    };
    ensure!(version > 0, "there is no format version 0");
    ensure!(
        version <= NEWEST_VERSION,
        "the trace has format version {version}, and this cargo-causal reads up to version \
         {NEWEST_VERSION}; install a newer cargo-causal"
    );
    serde_json::from_slice(line).map_err(|error| describe(&error))
}

/// Reads up to the closing record and returns it, or `None` if the file ends first.
fn read_records(lines: &mut Lines<impl BufRead>, trace: &mut Trace) -> Result<Option<End>> {
    while lines.advance()? {
        match serde_json::from_slice(lines.current()) {
            Ok(Record::Thread(thread)) => trace.add_thread(thread)?,
            Ok(Record::Site(site)) => trace.add_site(site)?,
            Ok(Record::Event(event)) => trace.add_event(event)?,
            Ok(Record::Race(race)) => trace.add_race(race)?,
            Ok(Record::End(end)) => return Ok(Some(end)),
            Err(error) => {
                // A crash can only cut the last line.
                let line = lines.number;
                if !error.is_eof() || lines.advance()? {
                    lines.number = line;
                    return Err(describe(&error));
                }
                break;
            }
        }
    }
    Ok(None)
}

/// serde's message, less its "line 1", which would contradict ours.
fn describe(error: &serde_json::Error) -> Error {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    anyhow!("{:.200} (column {})", printable(cause), error.column())
}
