//! Keeps the builds of Causal's own library in the cache, since every project's twin has the same ones.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::Result;

use super::flags::Flags;
use super::session::Session;
use crate::bundle::hash;
use crate::cache;

/// The packages in `causal-rt`'s graph that take long to compile. Each is known to read no file
/// outside its folder `src`, and to call no macro that does.
const PACKAGES: [&str; 9] = [
    "annotate-snippets",
    "causal-engine",
    "causal-macros",
    "causal-rt",
    "libc",
    "proc-macro2",
    "syn",
    "tracing-core",
    "tracing-subscriber",
];

/// Stands for the target folder in what is hashed or stored.
const TARGET_DIR: &str = "<target>";

/// The cache entry for one library with one set of flags, sources and dependencies.
pub struct SharedBuild<'a> {
    session: &'a Session,
    name: String,
    /// The folder of rustc's outputs, and what their names have in common.
    folder: &'a Path,
    stem: &'a str,
}

impl<'a> SharedBuild<'a> {
    /// Whether cargo is compiling the library of one of [`PACKAGES`], as a dependency.
    pub fn applies(flags: &Flags) -> bool {
        env::var("CARGO_PKG_NAME").is_ok_and(|name| PACKAGES.contains(&&*name))
            && env::var_os("CARGO_PRIMARY_PACKAGE").is_none()
            && flags.value("--crate-type").is_some_and(|kind| kind == "lib" || kind == "proc-macro")
    }

    /// `programs` are the compiler and the wrappers around it.
    pub fn new(
        session: &'a Session,
        programs: &[PathBuf],
        flags: &Flags,
        folder: &'a Path,
        stem: &'a str,
    ) -> Result<SharedBuild<'a>> {
        let target_dir = session.target_dir.to_string_lossy();
        let arguments = flags.that_shape_a_library().map(|it| it.replace(&*target_dir, TARGET_DIR));
        let dependencies = flags.values("--extern").filter_map(|it| it.split_once('='));
        let dependencies = dependencies.map(|(_, path)| digest(path.as_ref()));
        let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
        let key = hash((
            session.installation.library_stamp(),
            programs,
            Vec::from_iter(arguments),
            dependencies.collect::<io::Result<Vec<u64>>>()?,
            digest(&package.join("src"))?,
            (package, env::current_dir()?),
        ));
        Ok(SharedBuild { session, name: format!("crate-{stem}-{key:016x}"), folder, stem })
    }

    /// Writes the outputs as rustc would have. It fails if the cache has none that fit.
    pub fn restore(&self) -> Result<()> {
        let entry = cache::existing_entry(self.session.installation.cache_root()?, &self.name)?;
        let list = fs::read_to_string(entry.join(self.dependency_file()))?;
        anyhow::ensure!(has_same_variables(&list), "it was built with other variables");
        copy_present(self.libraries(), &entry, self.folder)?;
        let list = list.replace(TARGET_DIR, &self.escaped_target_dir());
        Ok(fs::write(self.folder.join(self.dependency_file()), list)?)
    }

    pub fn store(&self) -> Result<()> {
        let fill = |entry: &Path| {
            copy_present(self.libraries(), self.folder, entry)?;
            let list = fs::read_to_string(self.folder.join(self.dependency_file()))?;
            let list = list.replace(&self.escaped_target_dir(), TARGET_DIR);
            Ok(fs::write(entry.join(self.dependency_file()), list)?)
        };
        cache::entry_in(self.session.installation.cache_root()?, &self.name, fill).map(drop)
    }

    fn libraries(&self) -> [String; 3] {
        ["rmeta", "rlib", "so"].map(|extension| format!("lib{}.{extension}", self.stem))
    }

    fn dependency_file(&self) -> String {
        format!("{}.d", self.stem)
    }

    /// The target folder as a dependency file spells it.
    fn escaped_target_dir(&self) -> String {
        self.session.target_dir.to_string_lossy().replace(' ', "\\ ")
    }
}

fn copy_present(names: [String; 3], from: &Path, to: &Path) -> io::Result<()> {
    for name in names.iter().filter(|name| from.join(name).is_file()) {
        // A compiler that is running may have the old file mapped.
        _ = fs::remove_file(to.join(name));
        fs::copy(from.join(name), to.join(name))?;
    }
    Ok(())
}

/// Whether each variable that a dependency file lists has the value that it lists.
fn has_same_variables(list: &str) -> bool {
    list.lines().filter_map(|line| line.strip_prefix("# env-dep:")).all(|line| {
        match line.split_once('=') {
            Some((name, value)) => env::var(name).is_ok_and(|it| it.replace('\\', "\\\\") == value),
            None => env::var_os(line).is_none(),
        }
    })
}

/// A hash of a file, or of all the files in a folder and their names.
fn digest(path: &Path) -> io::Result<u64> {
    if !path.is_dir() {
        return fs::read(path).map(hash);
    }
    let of_entry = |entry: io::Result<fs::DirEntry>| {
        entry.and_then(|entry| Ok((entry.file_name(), digest(&entry.path())?)))
    };
    let mut entries = fs::read_dir(path)?.map(of_entry).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    Ok(hash(entries))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_fits_only_with_the_variables_that_it_read() {
        assert!(has_same_variables("a.rlib: a.rs\n# env-dep:CARGO_PKG_NAME=causal-driver\n"));
        assert!(has_same_variables("# env-dep:CAUSAL_IS_NEVER_SET\n"));
        for line in ["CARGO_PKG_NAME=other", "CARGO_PKG_NAME", "CAUSAL_IS_NEVER_SET="] {
            assert!(!has_same_variables(&format!("# env-dep:{line}\n")), "{line}");
        }
    }

    #[test]
    fn any_change_to_the_sources_changes_their_digest() {
        let folder = tempfile::tempdir().unwrap();
        let (inner, digest) = (folder.path().join("inner"), || digest(folder.path()).unwrap());
        fs::create_dir(&inner).unwrap();
        fs::write(inner.join("a.rs"), "one").unwrap();
        let first = digest();
        fs::write(inner.join("a.rs"), "two").unwrap();
        let edited = digest();
        fs::rename(inner.join("a.rs"), inner.join("b.rs")).unwrap();
        assert!(first != edited && edited != digest());
    }
}
