//! Reads the source files around an attribute, for the imports that the macro is not given.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use super::outline::{Declaration, Outline};
use super::Scope;

/// Tokens parsed from text have no positions, so each attribute gets a numbered one before it.
const TAG: &str = "__causal_attribute_";

/// A line, from 1, and a column in characters, from 1.
type Position = (usize, usize);

struct Source {
    outline: Rc<Outline>,
    /// Where each attribute starts, by its number.
    attributes: Vec<Position>,
}

/// A path with its file's size and time of change: an editor keeps the macro loaded across edits.
type Version = (PathBuf, u64, Option<SystemTime>);

thread_local! {
    static SOURCES: RefCell<HashMap<Version, Option<Rc<Source>>>> = RefCell::default();
}

/// The scope in which the attribute being expanded stands, or `None` if its file cannot be read.
/// `name` is that of its item.
pub(crate) fn scope_of_attribute(name: Option<&syn::Ident>) -> Option<Scope> {
    let (_, written) = attribute_as_written()?;
    // An item that a `macro_rules!` declares stands where that macro was called.
    let declared = name.filter(|name| !written.outline().names.contains_key(&name.to_string()));
    let called = declared.and_then(|name| {
        let (_, file) = file_of(name.span().unwrap())?;
        find(&file, &|it| it.macro_arguments.contains(&name.to_string()))
    });
    Some(called.unwrap_or(written))
}

/// Whether the attribute being expanded was written below a generator of tests.
pub(crate) fn is_attribute_late() -> bool {
    matches!(attribute_as_written(), Some((Some(number), scope)) if scope.outline().late_attributes.contains(&number))
}

/// The number of the attribute being expanded, and the scope around its text.
fn attribute_as_written() -> Option<(Option<usize>, Scope)> {
    let call = proc_macro::Span::call_site();
    let (source, file) = file_of(call)?;
    let position = (call.line(), call.column());
    let number = source.attributes.partition_point(|start| *start <= position).checked_sub(1);
    let written = number.and_then(|number| find(&file, &|it| it.attributes.contains(&number)));
    Some((number, written.unwrap_or(file)))
}

fn file_of(span: proc_macro::Span) -> Option<(Rc<Source>, Scope)> {
    let file = std::path::absolute(span.local_file()?).ok()?;
    let source = read(&file)?;
    let scope = Scope::of_file(source.outline.clone(), file, None);
    Some((source, scope))
}

fn find(scope: &Scope, is_wanted: &dyn Fn(&Outline) -> bool) -> Option<Scope> {
    if is_wanted(scope.outline()) {
        return Some(scope.clone());
    }
    let mut children = scope.outline().children();
    children.find_map(|(name, child)| find(&scope.enter(name, child.clone()), is_wanted))
}

/// The number of the attribute that this identifier tags.
pub(super) fn tag(identifier: &syn::Ident) -> Option<usize> {
    identifier.to_string().strip_prefix(TAG)?.parse().ok()
}

fn read(file: &Path) -> Option<Rc<Source>> {
    let metadata = fs::metadata(file).ok()?;
    let version = (file.to_owned(), metadata.len(), metadata.modified().ok());
    SOURCES.with_borrow_mut(|sources| {
        let parsed = || parse(&fs::read_to_string(file).ok()?).map(Rc::new);
        sources.entry(version).or_insert_with(parsed).clone()
    })
}

fn parse(text: &str) -> Option<Source> {
    let (mut tagged, mut attributes) = (String::new(), Vec::new());
    // As rustc does, drop a byte-order mark and read CRLF as LF.
    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        let mut copied = 0;
        for (start, _) in line.match_indices("#[") {
            tagged += &format!("{}#[{TAG}{}]", &line[copied..start], attributes.len());
            attributes.push((number, line[..start].chars().count() + 1));
            copied = start;
        }
        tagged += &line[copied..];
        tagged.push('\n');
    }
    let file = syn::parse_file(&tagged).ok()?;
    Some(Source { outline: Rc::new(Outline::of_items(&file.items, false)), attributes })
}

/// The folder that holds the files of this file's modules.
pub(super) fn folder_of(file: &Path) -> PathBuf {
    let (own, shared) = (file.with_extension(""), file.with_file_name(""));
    let is_root = ["mod.rs", "lib.rs", "main.rs"].iter().any(|name| file.ends_with(name));
    if !is_root && own.is_dir() {
        own
    } else {
        shared
    }
}

/// The module that `parent` declares as `mod name;`.
pub(super) fn module(
    parent: &Scope,
    folder: &Path,
    name: &str,
    path: Option<&str>,
) -> Option<Scope> {
    let files = match path {
        Some(path) => [folder.join(path), folder.with_file_name(path)],
        None => [folder.join(format!("{name}.rs")), folder.join(name).join("mod.rs")],
    };
    files.into_iter().find_map(|file| {
        Some(Scope::of_file(read(&file)?.outline.clone(), file, Some(parent.clone())))
    })
}

/// The module whose `mod name;` brings in this file.
pub(super) fn declaring_module(file: &Path) -> Option<Scope> {
    let module =
        if file.ends_with("mod.rs") { file.parent()?.into() } else { file.with_extension("") };
    let (name, folder) = (module.file_name()?.to_str()?, module.parent()?);
    let inside = ["mod.rs", "lib.rs", "main.rs"].map(|root| folder.join(root));
    let candidates = inside.into_iter().chain([folder.with_extension("rs")]);
    candidates.filter(|candidate| candidate != file && !["lib", "main"].contains(&name)).find_map(
        |candidate| {
            let outline = read(&candidate)?.outline.clone();
            let declared = outline.names.get(name)?;
            let declares = declared.iter().any(|it| matches!(it, Declaration::FileModule(_)));
            declares.then(|| Scope::of_file(outline, candidate, None))
        },
    )
}
