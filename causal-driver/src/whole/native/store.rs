//! The instrumented copies of objects, each under a hash of its original.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::bundle::hash;

/// The packages of allocators. Their own synchronisation would order every thread that allocates, and so hide races.
const ALLOCATORS: [&str; 5] =
    ["jemalloc-sys", "libmimalloc-sys", "rpmalloc-sys", "snmalloc-sys", "tikv-jemalloc-sys"];

#[derive(Debug, Hash, Deserialize, Serialize)]
pub struct NativeStore {
    folder: PathBuf,
    /// The packages whose C the manifests leave unchecked.
    unchecked: BTreeSet<String>,
}

/// What became of the source of an object.
pub enum Counterpart {
    Instrumented(Vec<u8>),
    /// It could not be instrumented, for this cause.
    Failed(String),
    /// Its package is to stay unchecked.
    Unwanted,
}

impl NativeStore {
    /// `stamp` names the instrumenter, so that no copy outlives it.
    pub fn new(target_dir: &Path, stamp: &str, unchecked: BTreeSet<String>) -> NativeStore {
        let folder = target_dir.join(format!("native/{:016x}", hash((stamp, &unchecked))));
        NativeStore { folder, unchecked }
    }

    /// Whether the C of the package that cargo is building is to stay unchecked.
    pub fn leaves_package_unchecked(&self) -> bool {
        let package = env::var("CARGO_PKG_NAME").unwrap_or_default().replace('-', "_");
        let mut names = self.unchecked.iter().map(String::as_str).chain(ALLOCATORS);
        names.any(|name| name.replace('-', "_") == package)
    }

    pub(super) fn put(&self, original: &[u8], copy: &Counterpart) -> Result<()> {
        let (tag, contents) = match copy {
            Counterpart::Instrumented(object) => (b'I', &object[..]),
            Counterpart::Failed(cause) => (b'F', cause.as_bytes()),
            Counterpart::Unwanted => (b'U', &[][..]),
        };
        fs::create_dir_all(&self.folder)?;
        let mut partial = tempfile::NamedTempFile::new_in(&self.folder)?;
        partial.write_all(&[&[tag], contents].concat())?;
        Ok(partial.persist(self.path_of(original)).map(drop)?)
    }

    pub(super) fn get(&self, original: &[u8]) -> Option<Counterpart> {
        match fs::read(self.path_of(original)).ok()?.split_first()? {
            (b'I', object) => Some(Counterpart::Instrumented(object.to_vec())),
            (b'F', cause) => Some(Counterpart::Failed(String::from_utf8_lossy(cause).into_owned())),
            (b'U', _) => Some(Counterpart::Unwanted),
            _ => None,
        }
    }

    fn path_of(&self, original: &[u8]) -> PathBuf {
        self.folder.join(format!("{:016x}", hash(original)))
    }
}
