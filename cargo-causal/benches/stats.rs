//! Times `cargo causal stats` on a million events and on ten million.
//!
//! Run with `cargo bench -p cargo-causal --bench stats`. It needs 1.3 GB of temporary disk space.

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

const THREADS: usize = 8;
const LOCKS: usize = 4;
const ROUNDS: usize = 3;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("trace.jsonl");
    let mut first = None;
    for events in [1_000_000, 10_000_000] {
        write_trace(&path, events)?;
        let seconds = (0..ROUNDS).map(|_| time_stats(&path)).fold(f64::INFINITY, f64::min);
        let memory = peak_child_mib();
        let (first_seconds, first_memory) = *first.get_or_insert((seconds, memory));
        println!(
            "{events:>8} events: {seconds:5.2} s ({:4.1}x), {memory:4.0} MiB ({:4.1}x)",
            seconds / first_seconds,
            memory / first_memory
        );
    }
    Ok(())
}

/// Threads that each take a random lock, read, write and unlock.
fn write_trace(path: &Path, events: usize) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, r#"{{"format":"causal-trace","version":1,"test":"bench"}}"#)?;
    writeln!(out, r#"{{"site":{{"id":0,"file":"bench.rs","line":1}}}}"#)?;
    for id in 0..THREADS {
        writeln!(out, r#"{{"thread":{{"id":{id},"name":"worker {id}"}}}}"#)?;
    }
    let mut random = fastrand::Rng::with_seed(1);
    let mut counts = [0; THREADS];
    let mut released = [const { String::new() }; LOCKS];
    for turn in 0..events / 4 {
        let (thread, lock) = (random.usize(..THREADS), random.usize(..LOCKS));
        for (step, kind) in ["lock", "read", "write", "unlock"].into_iter().enumerate() {
            counts[thread] += 1;
            let (lamport, seq) = (turn * 4 + step + 1, counts[thread]);
            let after = std::mem::take(&mut released[lock]);
            writeln!(
                out,
                r#"{{"event":{{"lamport":{lamport},"thread":{thread},"seq":{seq},"kind":"{kind}","site":0,"object":"0x7f3a5c001{lock}40","size":8{after}}}}}"#
            )?;
        }
        released[lock] = format!(r#","after":[[{thread},{}]]"#, counts[thread]);
    }
    writeln!(out, r#"{{"end":{{}}}}"#)?;
    out.flush()
}

fn time_stats(path: &Path) -> f64 {
    let start = Instant::now();
    let mut stats = Command::new(env!("CARGO_BIN_EXE_cargo-causal"));
    let status = stats.args(["causal", "stats"]).arg(path).stdout(Stdio::null()).status();
    assert!(status.is_ok_and(|status| status.success()), "stats failed");
    start.elapsed().as_secs_f64()
}

/// The most memory that any child has held so far.
#[cfg(target_os = "linux")]
fn peak_child_mib() -> f64 {
    // SAFETY: `rusage` is all integers, so zeros are valid, and the call only writes into it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    usage.ru_maxrss as f64 / 1024.0
}

#[cfg(not(target_os = "linux"))]
fn peak_child_mib() -> f64 {
    f64::NAN
}
