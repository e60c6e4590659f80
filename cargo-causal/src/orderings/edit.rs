//! Writes new orderings into the user's files, and changes no other byte.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use causal_engine::sys::termination::Deferral;
use similar::TextDiff;
use tempfile::NamedTempFile;

use super::sites::{Assignment, Origin, Sites};

struct FileEdit {
    /// The path as it is shown.
    name: String,
    before: String,
    after: String,
}

pub struct Edits(BTreeMap<PathBuf, FileEdit>);

impl Edits {
    /// Every site of `assignment` is a literal.
    pub fn new(sites: &Sites, assignment: &Assignment) -> Result<Edits> {
        let mut edits = BTreeMap::new();
        // From the back, so that an edit moves none that is still to come.
        for id in sites.ids().into_iter().rev() {
            let (site, Some(&strength)) = (&sites[id], assignment.get(&id)) else { continue };
            let (Origin::Literal(literal), Some(text)) = (&site.origin, sites.text(&site.path))
            else {
                anyhow::bail!("the ordering of {site} is not spelled there");
            };
            let unchanged = || FileEdit {
                name: site.file.clone(),
                before: text.to_owned(),
                after: text.to_owned(),
            };
            let edit = edits.entry(site.path.clone()).or_insert_with(unchanged);
            edit.after.replace_range(literal.name.clone(), &literal.spelling(strength));
        }
        Ok(Edits(edits))
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// The edits as a patch for the workspace's root.
    pub fn diff(&self) -> String {
        let of_file = |FileEdit { name, before, after }: &FileEdit| {
            let [old, new] =
                ["a", "b"].map(|side| Path::new(side).join(name).display().to_string());
            TextDiff::from_lines(before, after).unified_diff().header(&old, &new).to_string()
        };
        self.0.values().map(of_file).collect()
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
        let files = self.0.iter().map(stage).collect::<Result<Vec<_>>>()?;
        for (file, (path, edit)) in files.into_iter().zip(&self.0) {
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
