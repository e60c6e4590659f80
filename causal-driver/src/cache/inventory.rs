//! A list of the files in a cache folder, by which a later run notices one that is missing or changed.
//!
//! As in git's index, a file is read only if its stamp has changed, which also happens when a cache is
//! copied or restored. So the usual check costs one `stat` for each file.

use std::fs::{self, Metadata};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::bundle::hash;

const NAME: &str = "inventory.json";

#[derive(Deserialize, Serialize)]
struct Record {
    path: PathBuf,
    stamp: u64,
    /// A hash of the contents. Without one, a file with a new stamp counts as changed.
    digest: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Contents,
    /// Stamps alone suit a folder that is large, and not needed once it has been moved.
    StampsOnly,
}

pub fn write(folder: &Path, detail: Detail) -> Result<()> {
    let mut records = Vec::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(inner) = folders.pop() {
        for file in fs::read_dir(folder.join(&inner))? {
            let file = file?;
            let path = inner.join(file.file_name());
            if file.file_type()?.is_dir() {
                folders.push(path);
            } else if path != Path::new(NAME) {
                let contents = (detail == Detail::Contents).then(|| fs::read(file.path()));
                let digest = contents.transpose()?.map(hash);
                records.push(Record { path, stamp: stamp(&file.metadata()?), digest });
            }
        }
    }
    save(folder, &records)
}

/// Compares a folder with its inventory. The error says what is wrong with the folder.
pub fn check(folder: &Path) -> Result<()> {
    let json = fs::read(folder.join(NAME)).ok();
    let mut records: Vec<Record> = json
        .and_then(|json| serde_json::from_slice(&json).ok())
        .context("its list of files cannot be read")?;
    let mut has_new_stamps = false;
    for Record { path, stamp: recorded, digest } in &mut records {
        let file = folder.join(&*path);
        let metadata = file.symlink_metadata().ok();
        let present = stamp(&metadata.with_context(|| format!("{} is missing", path.display()))?);
        if present != *recorded {
            digest
                .filter(|&digest| fs::read(&file).is_ok_and(|contents| hash(contents) == digest))
                .with_context(|| format!("{} has changed", path.display()))?;
            (*recorded, has_new_stamps) = (present, true);
        }
    }
    if has_new_stamps {
        // A cache that cannot be written to is read in full each time.
        _ = save(folder, &records);
    }
    Ok(())
}

fn save(folder: &Path, records: &[Record]) -> Result<()> {
    // Unlike a usual temporary file, this one may be read by whoever may read the rest.
    let mut file = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    file.write_all(&serde_json::to_vec(records)?)?;
    file.persist(folder.join(NAME))?;
    Ok(())
}

/// A number that any write to a file changes.
fn stamp(metadata: &Metadata) -> u64 {
    let portable = (metadata.len(), metadata.modified().ok());
    cfg_select! {
        unix => {
            use std::os::unix::fs::MetadataExt;
            // A tool can set the time of modification back, and cannot set this one.
            hash((portable, metadata.ino(), metadata.ctime(), metadata.ctime_nsec()))
        }
        _ => { hash(portable) }
    }
}
