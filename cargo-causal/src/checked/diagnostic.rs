//! Puts a finding into the form of rustc's own messages, which editors underline.

use std::fs;
use std::path::Path;

use anyhow::Result;
use causal_driver::config::CargoOptions;
use causal_driver::tool::{cargo, output_of};
use causal_engine::report::Mark;
use causal_hooks::protocol::Finding;
use serde::Serialize;
use serde_json::{Value, json};

/// The output of `cargo metadata`, from which a message takes its package and its target as cargo describes them.
pub struct Diagnostics(Value);

/// A message that starts with its reason, as cargo's own do.
#[derive(Serialize)]
#[serde(tag = "reason", rename = "compiler-message")]
pub struct CompilerMessage {
    #[serde(flatten)]
    fields: Value,
}

impl Diagnostics {
    pub fn for_workspace(options: &CargoOptions) -> Result<Diagnostics> {
        let mut cargo = cargo("metadata");
        cargo.args(["--no-deps", "--format-version=1"]).args(options.for_metadata());
        Ok(Diagnostics(serde_json::from_str(&output_of(&mut cargo)?)?))
    }

    /// Returns `None` for a finding in a package outside the workspace, of which an editor shows nothing.
    pub fn message(&self, finding: &Finding) -> Option<CompilerMessage> {
        let package =
            self.0["packages"].as_array()?.iter().find(|it| it["name"] == finding.package)?;
        let targets = package["targets"].as_array()?;
        let is_named = |it: &&Value| {
            it["name"].as_str().is_some_and(|it| it.replace('-', "_") == finding.target)
        };
        let target = targets.iter().find(is_named).or(targets.first())?;
        let root = Path::new(self.0["workspace_root"].as_str()?);
        let mut spans = Vec::from_iter(finding.marks.iter().filter_map(|mark| span(mark, root)));
        if spans.is_empty() {
            // An editor drops a message that has no span, so this one points at the start of its target.
            let file = Path::new(target["src_path"].as_str()?);
            let file = file.strip_prefix(root).unwrap_or(file).display().to_string();
            let start = Mark { file, line: 1, column: 1, end_column: 1, label: String::new() };
            spans.extend(span(&start, root));
        }
        let replay = finding
            .replay
            .as_ref()
            .map(|it| format!("to run this schedule again, set CAUSAL_REPLAY to {it}"));
        let children = [("help", finding.help.as_ref()), ("note", replay.as_ref())];
        let children = children.into_iter().filter_map(|(level, text)| {
            Some(json!({
                "message": text?, "code": null, "level": level, "spans": [], "children": [], "rendered": null,
            }))
        });
        let kind = serde_json::to_value(finding.kind).ok()?;
        let fields = json!({
            "package_id": package["id"],
            "manifest_path": package["manifest_path"],
            "target": target,
            "message": {
                "$message_type": "diagnostic",
                "message": finding.rendered.lines().next()?.trim_start_matches("error: "),
                "code": { "code": format!("causal::{}", kind.as_str()?), "explanation": null },
                "level": "error",
                "spans": spans,
                "children": Vec::from_iter(children),
                "rendered": finding.rendered,
            },
        });
        Some(CompilerMessage { fields })
    }
}

/// Every span is primary, since an editor underlines only those.
fn span(mark: &Mark, root: &Path) -> Option<Value> {
    let Mark { file, line, column, end_column, label } = mark;
    let source = fs::read_to_string(root.join(file)).ok()?;
    let (mut start, mut lines) = (0, source.split_inclusive('\n'));
    for _ in 1..*line {
        start += lines.next()?.len();
    }
    let whole_line = lines.next().unwrap_or_default();
    let text = whole_line.trim_start_matches('\u{feff}');
    start += whole_line.len() - text.len();
    let text = text.trim_end_matches(['\r', '\n']);
    let byte = |column: u32| {
        start + text.char_indices().nth(column as usize - 1).map_or(text.len(), |(index, _)| index)
    };
    Some(json!({
        "file_name": file,
        "byte_start": byte(*column),
        "byte_end": byte(*end_column),
        "line_start": line,
        "line_end": line,
        "column_start": column,
        "column_end": end_column,
        "is_primary": true,
        "text": [{ "text": text, "highlight_start": column, "highlight_end": end_column }],
        "label": label,
        "suggested_replacement": null,
        "suggestion_applicability": null,
        "expansion": null,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_counts_columns_in_characters_and_offsets_in_bytes() {
        let (folder, source) = (tempfile::tempdir().unwrap(), "\u{feff}a\r\nlet é = *p;\r\n");
        fs::write(folder.path().join("a.rs"), source).unwrap();
        let mark =
            Mark { file: "a.rs".into(), line: 2, column: 9, end_column: 11, label: "".into() };
        let span = span(&mark, folder.path()).unwrap();
        let [start, end] = ["byte_start", "byte_end"].map(|it| span[it].as_u64().unwrap() as usize);
        assert_eq!((&source[start..end], &span["text"][0]["text"]), ("*p", &json!("let é = *p;")));
    }
}
