//! Shortens the path of a dependency's file, so that it starts at the crate.

use std::env;
use std::path::{Path, PathBuf};

use super::length::is_full;
use crate::sys;

/// The path that a report shows for `file`. The compiler gives a relative one for a file of the workspace.
pub(super) fn shown(file: &str) -> String {
    /// A search may name a file in each of thousands of schedules.
    static SHOWN: sys::Table<String, String> = sys::table();
    if is_full() || !Path::new(file).is_absolute() {
        return file.to_owned();
    }
    let shorten = || {
        let own_package = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from).unwrap_or_default();
        let is_package = |folder: &Path| folder.join("Cargo.toml").is_file();
        let short = from_package(Path::new(file), &own_package, is_package);
        short.map_or_else(|| file.to_owned(), |path| path.display().to_string())
    };
    SHOWN.entry(file.to_owned()).or_insert_with(shorten).clone()
}

fn from_package(file: &Path, own: &Path, is_package: impl Fn(&Path) -> bool) -> Option<PathBuf> {
    let package = file.ancestors().skip(1).find(|folder| is_package(folder))?;
    if own.starts_with(package) {
        return None;
    }
    let (parent, inside) = (package.parent()?, file.strip_prefix(package).ok()?);
    // Cargo keeps a git repository in `git/checkouts/NAME-HASH/COMMIT`.
    let name = match parent.parent().is_some_and(|it| it.ends_with("git/checkouts")) {
        true => parent.file_name()?.to_str()?.rsplit_once('-')?.0,
        false => package.file_name()?.to_str()?,
    };
    Some(Path::new(name).join(inside))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dependencys_path_starts_at_its_crate() {
        for (package, expected) in [
            ("/c/registry/src/index/spin-0.9.8", Some("spin-0.9.8/src/a.rs")),
            ("/c/git/checkouts/left-right-0a1b/9f8e", Some("left-right/src/a.rs")),
            ("/c/git/checkouts/tokio-0a1b/9f8e/tokio-util", Some("tokio-util/src/a.rs")),
            ("/projects/helper", Some("helper/src/a.rs")),
            ("/projects/app", None),
        ] {
            let (file, own) =
                (Path::new(package).join("src/a.rs"), Path::new("/projects/app/member"));
            let short = from_package(&file, own, |folder| folder == Path::new(package));
            assert_eq!(short.as_deref(), expected.map(Path::new));
        }
    }
}
