//! Finds the C and C++ in a package's folder.
//!
//! The `cc` crate names variables to cargo and no files, so after an edit cargo keeps the old object unless the build script
//! names the file itself. A check of that object would say nothing about the code as it stands.

use std::fs;
use std::path::{Path, PathBuf};

pub(super) const SOURCE_EXTENSIONS: [&str; 6] = ["c", "cc", "cpp", "cxx", "c++", "C"];
const HEADER_EXTENSIONS: [&str; 4] = ["h", "hh", "hpp", "hxx"];

/// The sources and headers under `folder`, outside hidden folders, target folders and other packages.
pub fn sources_in(folder: &Path) -> Vec<PathBuf> {
    let mut sources = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            let is_apart = entry.file_name().to_string_lossy().starts_with('.')
                || ["CACHEDIR.TAG", "Cargo.toml"].iter().any(|name| path.join(name).exists())
                || path.ends_with("target");
            sources.extend(if is_apart { Vec::new() } else { sources_in(&path) });
        } else if let Some(extension) = path.extension().and_then(|it| it.to_str())
            && (SOURCE_EXTENSIONS.contains(&extension) || HEADER_EXTENSIONS.contains(&extension))
            && path.is_file()
        {
            sources.push(path);
        }
    }
    sources
}
