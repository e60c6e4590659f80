//! `cargo causal show`: a trace as one self-contained HTML page.

mod data;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use self::data::PageData;
use super::model::Trace;
use super::read;

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
/// One module: each file may use what the files before it declare.
const SCRIPT: &str = concat!(
    include_str!("page/trace.js"),
    include_str!("page/layout.js"),
    include_str!("page/dom.js"),
    include_str!("page/diagram.js"),
    include_str!("page/panel.js"),
    include_str!("page/main.js"),
);

#[derive(clap::Args)]
pub struct Show {
    /// A .jsonl file that a test wrote under CAUSAL_TRACE=DIR
    trace: PathBuf,
    /// Where to write the page [default: beside the trace, ending in .html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Show {
    pub fn run(self) -> Result<ExitCode> {
        let output = self.output.unwrap_or_else(|| self.trace.with_extension("html"));
        let name = output.display();
        let trace = read::open(&self.trace)?;
        ensure!(!same_file(&self.trace, &output), "{name} is the trace; choose another with -o");
        if let Some(warning) = data::overflow_warning(&trace) {
            eprintln!("warning: {warning}");
        }
        fs::write(&output, render(&trace)?).with_context(|| format!("cannot write {name}"))?;
        eprintln!("wrote {name}");
        Ok(ExitCode::SUCCESS)
    }
}

fn same_file(left: &Path, right: &Path) -> bool {
    matches!((left.canonicalize(), right.canonicalize()), (Ok(left), Ok(right)) if left == right)
}

/// The trace's text enters the page only as JSON, and the script only ever sets it as text.
pub(super) fn render(trace: &Trace) -> Result<String> {
    // Without `<`, nothing in a script element can close it or open a comment.
    let data = serde_json::to_string(&PageData::of(trace))?.replace('<', "\\u003c");
    // The data goes in last, so that a marker inside it stays as it is.
    Ok(TEMPLATE
        .replace("/*style*/", STYLE)
        .replace("/*script*/", SCRIPT)
        .replace("/*data*/", &data))
}
