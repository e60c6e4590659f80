//! Reads what tests/cases/help.rs expects. The tests of `cargo causal` use it too.

pub const SOURCE: &str = include_str!("../../cases/help.rs");

pub struct Case {
    pub name: &'static str,
    /// With each place as `help.rs:LINE`.
    pub help: Option<String>,
}

pub fn cases(is_whole_program: bool) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    for (line, number) in SOURCE.lines().zip(1..) {
        if let Some(help) = line.strip_prefix("// help: ") {
            cases.push(Case { name: "", help: (help != "none").then(|| help.to_owned()) });
        }
        let Some(Case { name, help }) = cases.last_mut() else { continue };
        if let Some(other) = line.strip_prefix("// whole program: ").filter(|_| is_whole_program) {
            *help = Some(other.to_owned());
        } else if let Some(function) = line.strip_prefix("fn ") {
            *name = function.trim_end_matches("() {");
        } else if let (Some((_, mark)), Some(help)) = (line.split_once(" // "), help) {
            *help = help.replace(&format!("{{{mark}}}"), &format!("help.rs:{number}"));
        }
    }
    assert_eq!(cases.len(), SOURCE.matches("#[test]").count());
    cases
}

/// The first help in `output`, with each place cut to its file's name and its line.
pub fn help_in(output: &str) -> Option<String> {
    let help = output.lines().find_map(|line| line.strip_prefix("help: "))?;
    let shorten = |word: &str| {
        let Some((path, rest)) = word.split_once(".rs:") else { return word.to_owned() };
        let (file, (line, column)) =
            (path.rsplit(['/', '\\']).next(), rest.split_once(':').unwrap());
        format!("{}.rs:{line}{}", file.unwrap(), column.trim_start_matches(char::is_numeric))
    };
    Some(help.split(' ').map(shorten).collect::<Vec<_>>().join(" "))
}
