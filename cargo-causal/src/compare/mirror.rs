//! A view of the user's workspace in which cargo may rewrite `Cargo.lock`.
//!
//! It is made of links. The folders above the workspace are mirrored too, since cargo resolves
//! `..` in a manifest without following links.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use causal_driver::bundle::hash;
use causal_driver::cache;
use causal_driver::tool::make_link;

const LOCK_FILE: &str = "Cargo.lock";

pub struct Mirror {
    /// The folder that stands for the root of the file system.
    top: PathBuf,
    /// The user's workspace.
    root: PathBuf,
    _in_use: File,
}

impl Mirror {
    /// The mirror starts with a copy of `lock_file`.
    pub fn of(root: &Path, lock_file: &Path) -> Result<Mirror> {
        let (folder, in_use) = cache::scratch(&format!("mirror-{:016x}", hash(root)))?;
        // Cargo looks for an enclosing workspace no higher than a folder of this name.
        let top = folder.join("target").join("package").join("root");
        let mirror = Mirror { top, root: root.to_owned(), _in_use: in_use };
        let mut own = OsStr::new(LOCK_FILE);
        for folder in root.ancestors() {
            link_entries(folder, &mirror.image(folder), own)
                .with_context(|| format!("cannot mirror {} with links", folder.display()))?;
            own = folder.file_name().unwrap_or_default();
        }
        match fs::read(lock_file) {
            Ok(bytes) => fs::write(mirror.lock_file(), bytes)?,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                _ = fs::remove_file(mirror.lock_file())
            }
            Err(error) => {
                return Err(error).context(format!("cannot read {}", lock_file.display()));
            }
        }
        Ok(mirror)
    }

    /// Where the user's `path` appears in the mirror.
    pub fn image(&self, path: &Path) -> PathBuf {
        let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
        self.top.join(PathBuf::from_iter(names))
    }

    /// The user's own path for one that cargo has named.
    pub fn original(&self, path: &Path) -> PathBuf {
        let top = self.root.ancestors().last().unwrap_or(&self.root);
        path.strip_prefix(&self.top).map_or_else(|_| path.to_owned(), |rest| top.join(rest))
    }

    pub fn lock_file(&self) -> PathBuf {
        self.image(&self.root).join(LOCK_FILE)
    }
}

/// Links each entry of `folder` but `own`. Links that are still right stay, or cargo would rebuild.
fn link_entries(folder: &Path, image: &Path, own: &OsStr) -> io::Result<()> {
    fs::create_dir_all(image)?;
    for old in fs::read_dir(image)? {
        let old = old?;
        if old.file_type()?.is_symlink() && !old.path().exists() {
            fs::remove_file(old.path()).or_else(|_| fs::remove_dir(old.path()))?;
        }
    }
    // A folder above the workspace may be closed to listing.
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let link = image.join(entry.file_name());
        if entry.file_name() != own && !link.is_symlink() {
            make_link(&entry.path(), &link)?;
        }
    }
    Ok(())
}
