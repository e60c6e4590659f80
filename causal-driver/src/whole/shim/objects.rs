//! Compiles the bitcode that rustc left, and keeps the objects of an incremental build, as rustc reuses only bitcode.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

use anyhow::{Context, Result};

use super::session::STAMP_VARIABLE;
use crate::bundle::hash;
use crate::whole::archive::{self, Member};
use crate::whole::instrument::{self, Origin};
use crate::whole::llvm::{self, OptLevel};
use crate::whole::native::{self, NativeStore};

/// Compiles the codegen units of one crate. When dropped, it removes the objects that it did not use.
pub struct ObjectCache {
    folder: Option<PathBuf>,
    level: OptLevel,
    used: Mutex<BTreeSet<PathBuf>>,
}

impl ObjectCache {
    /// With no `folder` the cache keeps nothing.
    pub fn new(folder: Option<PathBuf>, level: OptLevel) -> ObjectCache {
        let folder = folder.filter(|folder| fs::create_dir_all(folder).is_ok());
        ObjectCache { folder, level, used: Mutex::default() }
    }

    pub fn compile(&self, bitcode: &[u8]) -> Result<Vec<u8>> {
        let compile = || instrument::compile(bitcode, Origin::Fresh(self.level), &[]);
        let Some(folder) = &self.folder else { return compile() };
        let key = hash((bitcode, self.level as u8, env::var_os(STAMP_VARIABLE)));
        let path = folder.join(format!("{key:016x}.o"));
        self.used.lock().expect("an insertion does not panic").insert(path.clone());
        fs::read(&path).or_else(|_| {
            let (object, mut partial) = (compile()?, tempfile::NamedTempFile::new_in(folder)?);
            partial.write_all(&object)?;
            partial.persist(path)?;
            Ok(object)
        })
    }

    /// Writes the instrumented `rlib` to `output`, and returns true, unless it has nothing to instrument.
    pub fn compile_library(
        &self,
        rlib: &Path,
        output: &Path,
        native: &NativeStore,
    ) -> Result<bool> {
        let is_fresh = |it: &Member| it.name.ends_with(".rcgu.o") && llvm::is_bitcode(&it.data);
        let mut members = archive::read(rlib)?;
        let swapped = native::swap_in_archive(native, &mut members)?;
        let package = env::var("CARGO_PKG_NAME").unwrap_or_default();
        swapped.warning(&package).inspect(|warning| eprintln!("warning: {warning}"));
        if !swapped.has_changed && !members.iter().any(is_fresh) {
            return Ok(false);
        }
        archive::in_parallel(members.iter_mut().filter(|member| is_fresh(member)), |member| {
            self.compile(&member.data).map(|object| member.data = object)
        })
        .with_context(|| format!("cannot instrument {}", rlib.display()))?;
        archive::write(output, members).map(|()| true)
    }
}

impl Drop for ObjectCache {
    fn drop(&mut self) {
        let (Some(folder), Ok(used)) = (&self.folder, self.used.get_mut()) else { return };
        let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|file| file.path());
        paths.filter(|path| !used.contains(path)).for_each(|path| _ = fs::remove_file(path));
    }
}
