//! Writes new orderings into the user's files, and changes no other byte.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use causal_engine::sys::termination::Deferral;
use similar::TextDiff;
use tempfile::NamedTempFile;

use super::sites::{Assignment, Origin, Sites};

struct FileEdit {
    /// The path from `Edits::base`.
    name: String,
    before: String,
    after: String,
}

pub struct Edits {
    files: BTreeMap<PathBuf, FileEdit>,
    /// The nearest folder that holds the workspace and every edited file.
    pub base: PathBuf,
}

impl Edits {
    /// Every site of `assignment` is a literal.
    pub fn new(sites: &Sites, assignment: &Assignment) -> Result<Edits> {
        let mut changes: BTreeMap<&Path, Vec<_>> = BTreeMap::new();
        for (&id, &strength) in assignment {
            let Origin::Literal(literal) = &sites[id].origin else {
                bail!("the ordering of {} is not spelled there", sites[id])
            };
            changes.entry(&sites[id].path).or_default().push((literal, strength));
        }
        let base = sites
            .root
            .ancestors()
            .find(|folder| changes.keys().all(|it| it.starts_with(folder)))
            .unwrap_or(&sites.root);
        let edit = |(path, changes): (&&Path, &Vec<_>)| {
            let source = sites.source(path).context("a literal comes from a file that was read")?;
            let name = path.strip_prefix(base).unwrap_or(path).display().to_string();
            Ok((
                path.to_path_buf(),
                FileEdit {
                    name,
                    before: source.text.clone(),
                    after: source.with_orderings(changes),
                },
            ))
        };
        Ok(Edits { files: changes.iter().map(edit).collect::<Result<_>>()?, base: base.to_owned() })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.keys().map(PathBuf::as_path)
    }

    /// The edits as a patch for `base`.
    pub fn diff(&self) -> String {
        let of_file = |FileEdit { name, before, after }: &FileEdit| {
            let [old, new] =
                ["a", "b"].map(|side| Path::new(side).join(name).display().to_string());
            TextDiff::from_lines(before, after).unified_diff().header(&old, &new).to_string()
        };
        self.files.values().map(of_file).collect()
    }

    pub fn apply(&self) -> Result<()> {
        self.replace(|edit| (&edit.before, &edit.after))
    }

    pub fn undo(&self) -> Result<()> {
        self.replace(|edit| (&edit.after, &edit.before))
    }

    /// Every new text is written beside its file before the first is renamed into place, and Ctrl-C waits for the last.
    fn replace(&self, texts: fn(&FileEdit) -> (&str, &str)) -> Result<()> {
        let _deferral = Deferral::unlimited();
        let stage = |(path, edit): (&PathBuf, &FileEdit)| {
            staged(path, texts(edit))
                .with_context(|| format!("cannot edit {}, so no file was edited", edit.name))
        };
        let files = self.files.iter().map(stage).collect::<Result<Vec<_>>>()?;
        for (file, (path, edit)) in files.into_iter().zip(&self.files) {
            file.persist(path).with_context(|| format!("cannot replace {}", edit.name))?;
        }
        Ok(())
    }
}

fn staged(path: &Path, (old, new): (&str, &str)) -> Result<NamedTempFile> {
    ensure!(fs::read(path)? == old.as_bytes(), "it has changed meanwhile");
    let metadata = fs::metadata(path)?;
    ensure!(!metadata.permissions().readonly(), "it is read-only");
    let mut file = NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    file.write_all(new.as_bytes())?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and it is root that would otherwise take one from its owner.
        _ = fchown(file.as_file(), Some(metadata.uid()), Some(metadata.gid()));
    }
    file.as_file().set_permissions(metadata.permissions())?;
    file.as_file().sync_all()?;
    Ok(file)
}
