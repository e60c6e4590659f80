//! Prints a finding as workflow commands, which GitHub Actions shows beside the lines of a pull request.

use std::env;
use std::path::Path;

use super::page::{Mark, Report};
use crate::sys;

/// GitHub shows only ten annotations of each level for a step, so one finding must not take them all.
const MOST_MARKS: usize = 3;

/// Under GitHub Actions, annotates the first of `marks` with the text of `report`, and the next ones with their labels.
pub fn annotate(report: &str, marks: &[Mark]) {
    if env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true") {
        let checkout =
            env::var_os("GITHUB_WORKSPACE").and_then(|it| std::fs::canonicalize(it).ok());
        // A command must start a line, and libtest may be in the middle of one.
        sys::say(&format!("\n{}", commands(report, marks, checkout.as_deref())));
    }
}

impl Report {
    /// Calls [`annotate`] with the report's own marks.
    pub fn annotate(&self) {
        annotate(&self.plain(), &self.marks());
    }
}

fn commands(report: &str, marks: &[Mark], checkout: Option<&Path>) -> String {
    let title = property(report.lines().next().unwrap_or_default().trim_start_matches("error: "));
    let Some((first, others)) = marks.split_first() else {
        return format!("::error title={title}::{}\n", data(report.trim_end()));
    };
    let command = |level: &str, mark: &Mark, text: &str| {
        let Mark { line, column, end_column, .. } = mark;
        let (file, text) = (property(&path_in(checkout, mark)), data(text.trim_end()));
        let columns = format!("col={column},endColumn={end_column}");
        format!("::{level} file={file},line={line},{columns},title={title}::{text}\n")
    };
    let others = others.iter().filter(|it| (&it.file, it.line) != (&first.file, first.line));
    let others = others.take(MOST_MARKS - 1).map(|mark| command("notice", mark, &mark.label));
    command("error", first, report) + &String::from_iter(others)
}

/// GitHub wants a path from the root of the repository, and the workspace may lie in a folder of that.
fn path_in(checkout: Option<&Path>, mark: &Mark) -> String {
    let inside = checkout.and_then(|checkout| {
        let path = mark.place().path()?.canonicalize().ok()?;
        Some(path.strip_prefix(checkout).ok()?.to_string_lossy().into_owned())
    });
    inside.unwrap_or_else(|| mark.file.clone()).replace(std::path::MAIN_SEPARATOR, "/")
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mark(file: &str, line: u32) -> Mark {
        Mark { file: file.into(), line, column: 2, end_column: 5, label: "100%\r".into() }
    }

    #[test]
    fn the_users_text_cannot_end_a_command_or_begin_another() {
        let marks = [mark("a,b.rs", 1), mark("a,b.rs", 1), mark("c.rs", 2)];
        let title = "title=`m%3A%3At` failed%2C %250A";
        assert_eq!(
            commands("error: `m::t` failed, %0A\n::warning::x\n", &marks, None),
            format!(
                "::error file=a%2Cb.rs,line=1,col=2,endColumn=5,{title}::error: `m::t` failed, %250A%0A::warning::x\n\
                 ::notice file=c.rs,line=2,col=2,endColumn=5,{title}::100%25\n"
            )
        );
        assert_eq!(commands("error: a\nb", &[], None), "::error title=a::error: a%0Ab\n");
    }

    #[test]
    fn a_path_starts_at_the_checkout() {
        let package = Path::new(env!("CARGO_MANIFEST_DIR")).canonicalize().unwrap();
        let expected = format!("{}/src/lib.rs", package.file_name().unwrap().display());
        assert_eq!(path_in(package.parent(), &mark("src/lib.rs", 1)), expected);
    }
}
