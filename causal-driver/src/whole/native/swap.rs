//! Puts the instrumented counterparts of objects in their places, and says how much of their work the runtime sees.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::assembly::FLAG_SECTION;
use super::sources::SOURCE_EXTENSIONS;
use super::store::{Counterpart, NativeStore};
use crate::whole::archive::{self, Member};
use crate::whole::instrument::visibility_of_import;

/// What became of the objects of one library.
#[derive(Default)]
pub struct Swapped {
    pub has_changed: bool,
    /// Why each source file that is not instrumented is not.
    causes: Vec<String>,
}

impl Swapped {
    pub fn warning(&self, library: &str) -> Option<String> {
        let (first, count) = (self.causes.first()?, self.causes.len());
        let files = if count == 1 { "1 file".to_owned() } else { format!("{count} files") };
        Some(format!("the C or C++ of `{library}` is not checked for races in {files}; {first}"))
    }
}

/// Swaps those of an archive's `members` that are not Rust's.
pub fn swap_in_archive(store: &NativeStore, members: &mut [Member]) -> Result<Swapped> {
    let (mut swapped, mut objects) = (Swapped::default(), Vec::new());
    // libc calls a replacement of its allocator while it starts and ends threads, where no callback may run.
    if members.iter().any(|member| is_native(member) && defines_malloc(&member.data)) {
        return Ok(swapped);
    }
    for member in members.iter_mut().filter(|member| is_native(member)) {
        match store.get(&member.data) {
            Some(Counterpart::Instrumented(object)) => {
                member.data = object;
                objects.push(&mut member.data);
            }
            Some(Counterpart::Failed(cause)) => swapped.causes.push(cause),
            Some(Counterpart::Unwanted) => {}
            None if store.leaves_package_unchecked() => {}
            None => swapped.causes.extend(source_of(&member.data).map(|source| {
                format!(
                    "{source} was not compiled through Causal, or its object was changed afterwards"
                )
            })),
        }
    }
    swapped.has_changed = !objects.is_empty();
    settle_visibility(&mut objects).map(|()| swapped)
}

fn is_native(member: &Member) -> bool {
    !member.name.ends_with(".rcgu.o") && !member.name.ends_with(".rmeta")
}

fn defines_malloc(object: &[u8]) -> bool {
    object::File::parse(object).is_ok_and(|file| {
        file.symbols().any(|it| it.is_global() && !it.is_undefined() && it.name() == Ok("malloc"))
    })
}

/// Swaps the archives and objects that a linker's `arguments` name, if they lie under `built`. The copies go in
/// `scratch`. Returns the warnings.
pub fn swap_in_link(
    store: &NativeStore,
    arguments: &mut [OsString],
    built: &Path,
    scratch: &Path,
) -> Result<Vec<String>> {
    let texts = Vec::from_iter(arguments.iter().map(|it| it.to_string_lossy().into_owned()));
    let (mut warnings, mut is_static) = (Vec::new(), false);
    for (index, text) in texts.iter().enumerate() {
        is_static = text.ends_with("-Bstatic") || is_static && !text.ends_with("-Bdynamic");
        let path = match text.strip_prefix("-l") {
            Some(name) => find_library(&texts, name, is_static),
            None => Some(PathBuf::from(text)).filter(|_| !text.ends_with(".rcgu.o")),
        };
        let Some(path) = path.filter(|it| it.starts_with(built) && it.is_file()) else { continue };
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let is_archive = name.ends_with(".a");
        let mut members = match is_archive {
            // A thin archive or a linker script is linked as it is.
            true => archive::read(&path).unwrap_or_default(),
            false if name.ends_with(".o") => {
                vec![Member { name: name.clone(), data: fs::read(&path)? }]
            }
            false => continue,
        };
        let (swapped, copy) =
            (swap_in_archive(store, &mut members)?, scratch.join(format!("{index}-{name}")));
        warnings.extend(swapped.warning(&name));
        if swapped.has_changed {
            match is_archive {
                true => archive::write(&copy, members)?,
                false => fs::write(&copy, &members[0].data)?,
            }
            arguments[index] = copy.into();
        }
    }
    Ok(warnings)
}

/// The file that the linker would take for `-l<name>` from the folders among its `arguments`.
fn find_library(arguments: &[String], name: &str, is_static: bool) -> Option<PathBuf> {
    let files = match name.strip_prefix(':') {
        Some(file) => vec![file.to_owned()],
        None => ["so", "a"][usize::from(is_static)..]
            .iter()
            .map(|it| format!("lib{name}.{it}"))
            .collect(),
    };
    let folders =
        arguments.iter().enumerate().filter_map(|(index, it)| match it.strip_prefix("-L")? {
            "" => arguments.get(index + 1).map(Path::new),
            folder => Some(Path::new(folder)),
        });
    folders
        .flat_map(|folder| files.iter().map(|file| folder.join(file)))
        .find(|path| path.is_file())
}

/// The name of the C or C++ file that `object` was compiled from.
fn source_of(object: &[u8]) -> Option<String> {
    let file = object::File::parse(object).ok()?;
    let name = file.symbols().find(|it| it.kind() == SymbolKind::File)?.name().ok()?.to_owned();
    SOURCE_EXTENSIONS.contains(&name.rsplit_once('.')?.1).then_some(name)
}

/// An instrumented object, as far as its visibility goes.
struct Unit {
    /// Where its flag is in the file.
    flag: usize,
    imports: Vec<String>,
}

/// Lowers the visibility of each object to the least of all that it can call.
fn settle_visibility(objects: &mut [&mut Vec<u8>]) -> Result<()> {
    let (mut units, mut definers) = (Vec::new(), HashMap::new());
    for (index, object) in objects.iter().enumerate() {
        let (file, mut imports) = (object::File::parse(&object[..])?, Vec::new());
        for symbol in file.symbols().filter(|it| it.is_global()) {
            match symbol.is_undefined() {
                true => imports.push(symbol.name()?.to_owned()),
                false => _ = definers.insert(symbol.name()?.to_owned(), index),
            }
        }
        let section = file.section_by_name(FLAG_SECTION).and_then(|it| it.file_range());
        units.push(Unit {
            flag: section.context("an instrumented object lacks its flag")?.0 as usize,
            imports,
        });
    }
    let mut calls = Vec::new();
    for (index, Unit { flag, imports }) in units.iter().enumerate() {
        for name in imports {
            match definers.get(name) {
                Some(&callee) => calls.push((index, callee)),
                None => {
                    objects[index][*flag] =
                        objects[index][*flag].min(visibility_of_import(name) as u8)
                }
            }
        }
    }
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &(caller, callee) in &calls {
            let of_callee = objects[callee][units[callee].flag];
            let own = &mut objects[caller][units[caller].flag];
            has_changed |= of_callee < *own;
            *own = of_callee.min(*own);
        }
    }
    Ok(())
}
