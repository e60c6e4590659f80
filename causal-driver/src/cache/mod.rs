//! The folder that keeps what is built once and shared by every project.

mod inventory;

use std::fs::{self, File, TryLockError};
use std::path::{self, Path, PathBuf};
use std::{env, io};

use anyhow::{Context, Result};

use crate::tool::path_variable;
use inventory::Detail;

/// The cache's root: `CAUSAL_CACHE`, or `causal` in the user's cache folder.
pub fn root() -> Result<PathBuf> {
    let root = path_variable("CAUSAL_CACHE")
        .or_else(|| Some(path_variable("XDG_CACHE_HOME")?.join("causal")))
        .or_else(|| Some(env::home_dir()?.join(".cache").join("causal")))
        .context("there is no home folder to keep a cache in; set CAUSAL_CACHE to a folder")?;
    Ok(path::absolute(root)?)
}

/// Returns the cache entry `name`, after `fill` has written it if it was missing or damaged.
///
/// An entry appears by a rename once it is whole, and one process builds it at a time, so neither
/// an interrupted nor a concurrent build leaves a broken one.
pub fn entry(name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    entry_in(&root()?, name, fill)
}

/// Returns the entry `name`, and fails if it is missing or damaged.
pub fn existing_entry(root: &Path, name: &str) -> Result<PathBuf> {
    let entry = root.join(name);
    inventory::check(&entry).map(|()| entry)
}

/// Waits for the process that is building `entry`, if one is.
pub fn await_entry(entry: &Path) -> io::Result<()> {
    if !entry.is_dir() {
        File::open(entry.with_added_extension("lock"))?.lock_shared()?;
    }
    entry.metadata().map(drop)
}

/// A folder whose contents change, and a lock that keeps others out of it until it is dropped.
pub fn scratch(name: &str) -> Result<(PathBuf, File)> {
    let root = root()?;
    let lock = lock(&root, name)?;
    Ok((root.join(name), lock))
}

/// Runs `work` in a folder that keeps its files for the next time. If they have been changed since
/// the last time, the folder starts empty.
pub fn with_reused_folder<T>(name: &str, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let (folder, _lock) = scratch(name)?;
    if inventory::check(&folder).is_err() {
        remove(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    let outcome = work(&folder);
    inventory::write(&folder, Detail::StampsOnly)?;
    outcome
}

fn remove(entry: &Path) -> Result<()> {
    let outcome = match entry.symlink_metadata() {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(entry),
        Ok(_) => fs::remove_file(entry),
        Err(_) => Ok(()),
    };
    outcome.with_context(|| format!("cannot remove {}", entry.display()))
}

/// Does what [`entry`] does, for a process whose variables may not name the same cache as its parent's.
pub fn entry_in(
    root: &Path,
    name: &str,
    fill: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let entry = root.join(name);
    if inventory::check(&entry).is_ok() {
        return Ok(entry);
    }
    let _lock = lock(root, name)?;
    let Err(damage) = inventory::check(&entry) else { return Ok(entry) };
    if entry.exists() {
        eprintln!("warning: {} is damaged, and is built again: {damage}", entry.display());
    }
    remove(&entry)?;
    // Children of a killed build may still write to its folder, so each build takes a new one.
    let prefix = format!("{name}.partial-");
    for stale in fs::read_dir(root)?.flatten() {
        if stale.file_name().to_string_lossy().starts_with(&prefix) {
            _ = fs::remove_dir_all(stale.path());
        }
    }
    let partial = tempfile::Builder::new().prefix(&prefix).tempdir_in(root)?;
    fill(partial.path())?;
    inventory::write(partial.path(), Detail::Contents)?;
    fs::rename(partial.path(), &entry)?;
    Ok(entry)
}

fn lock(root: &Path, name: &str) -> Result<File> {
    let lock = || -> io::Result<File> {
        fs::create_dir_all(root)?;
        let file = File::create(root.join(format!("{name}.lock")))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                eprintln!("{:>12} waiting for another process to build {name}", "Blocking");
                file.lock()?;
            }
            outcome => outcome?,
        }
        Ok(file)
    };
    lock().with_context(|| {
        format!("cannot write to the cache {}; set CAUSAL_CACHE to move it", root.display())
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::thread;

    use super::*;

    #[test]
    fn a_failed_or_killed_build_leaves_no_entry() {
        let root = tempfile::tempdir().unwrap();
        let killed = root.path().join("std.partial-killed");
        fs::create_dir(&killed).unwrap();
        let failed = entry_in(root.path(), "std", |folder| {
            fs::write(folder.join("half"), "")?;
            anyhow::bail!("out of disk")
        });
        assert_eq!(failed.unwrap_err().to_string(), "out of disk");

        let built = entry_in(root.path(), "std", |_| Ok(())).unwrap();
        assert!(!built.join("half").exists());
        assert!(!killed.exists());
    }

    /// Whether an entry is built again after `change` to its folder. Either way it must then be whole.
    fn is_built_again_after(change: impl FnOnce(&Path) -> io::Result<()>) -> bool {
        let (root, builds) = (tempfile::tempdir().unwrap(), AtomicUsize::new(0));
        let fill = |folder: &Path| {
            builds.fetch_add(1, Relaxed);
            fs::create_dir(folder.join("inner"))?;
            Ok(fs::write(folder.join("inner/file"), "whole")?)
        };
        change(&entry_in(root.path(), "std", fill).unwrap()).unwrap();
        let entry = entry_in(root.path(), "std", fill).unwrap();
        assert_eq!(fs::read_to_string(entry.join("inner/file")).unwrap(), "whole");
        builds.into_inner() == 2
    }

    /// Sets the date too, since a file system's clock may not have moved.
    fn overwrite(entry: &Path, text: &str) -> io::Result<()> {
        fs::write(entry.join("inner/file"), text)?;
        let file = File::options().write(true).open(entry.join("inner/file"))?;
        file.set_modified(std::time::UNIX_EPOCH)
    }

    #[test]
    fn a_damaged_entry_is_built_again() {
        assert!(is_built_again_after(|entry| fs::remove_file(entry.join("inner/file"))));
        assert!(is_built_again_after(|entry| overwrite(entry, "who")));
        assert!(is_built_again_after(|entry| overwrite(entry, "whale")));
        assert!(is_built_again_after(|entry| fs::write(entry.join("inventory.json"), "[{")));
        assert!(is_built_again_after(|entry| fs::remove_dir_all(entry).and(fs::write(entry, ""))));
    }

    #[test]
    fn an_entry_that_was_restored_with_other_dates_is_kept() {
        assert!(!is_built_again_after(|entry| overwrite(entry, "whole")));
    }

    #[test]
    fn concurrent_users_share_one_build() {
        let (root, builds) = (tempfile::tempdir().unwrap(), AtomicUsize::new(0));
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    let built = entry_in(root.path(), "std", |folder| {
                        builds.fetch_add(1, Relaxed);
                        Ok(fs::write(folder.join("whole"), "")?)
                    });
                    assert!(built.unwrap().join("whole").exists());
                });
            }
        });
        assert_eq!(builds.load(Relaxed), 1);
    }
}
