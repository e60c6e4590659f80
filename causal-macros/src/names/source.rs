//! Reads the source files around an attribute, for the imports that the macro is not given.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use super::outline::{Declaration, Outline, TAG};

/// A line, from 1, and a column in characters, from 1.
type Position = (usize, usize);

/// The files whose modules lie beside them, and not in a folder of the file's name.
const ROOTS: [&str; 3] = ["mod.rs", "lib.rs", "main.rs"];

pub(super) struct Source {
    pub outline: Rc<Outline>,
    /// Where each attribute starts, by its number.
    pub attributes: Vec<Position>,
}

/// A path with its file's size and time of change: an editor keeps the macro loaded across edits.
type Version = (PathBuf, u64, Option<SystemTime>);

thread_local! {
    static SOURCES: RefCell<HashMap<Version, Option<Rc<Source>>>> = RefCell::default();
}

pub(super) fn read(file: &Path) -> Option<Rc<Source>> {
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
    let own = file.with_extension("");
    if own.is_dir() && !ROOTS.iter().any(|name| file.ends_with(name)) {
        return own;
    }
    file.with_file_name("")
}

/// The module that is declared as `mod name;`, and its file.
pub(super) fn module(
    folder: &Path,
    name: &str,
    path: Option<&str>,
) -> Option<(Rc<Outline>, PathBuf)> {
    let files = match path {
        Some(path) => [folder.join(path), folder.with_file_name(path)],
        None => [folder.join(format!("{name}.rs")), folder.join(name).join("mod.rs")],
    };
    files.into_iter().find_map(|file| Some((read(&file)?.outline.clone(), file)))
}

/// The module whose `mod name;` brings in this file.
pub(super) fn declaring_module(file: &Path) -> Option<(Rc<Outline>, PathBuf)> {
    let module =
        if file.ends_with("mod.rs") { file.parent()?.into() } else { file.with_extension("") };
    let (name, folder) = (module.file_name()?.to_str()?, module.parent()?);
    let inside = ROOTS.map(|root| folder.join(root));
    let candidates = inside.into_iter().chain([folder.with_extension("rs")]);
    candidates.filter(|it| it != file && !["lib", "main"].contains(&name)).find_map(|candidate| {
        let outline = read(&candidate)?.outline.clone();
        let declared = outline.names.get(name)?;
        let declares = declared.iter().any(|it| matches!(it, Declaration::FileModule(_)));
        declares.then_some((outline, candidate))
    })
}
