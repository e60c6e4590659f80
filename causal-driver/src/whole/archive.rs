//! Rewrites the object files inside an rlib.

use std::io::{BufWriter, Write};
use std::num::NonZero;
use std::path::Path;
use std::sync::Mutex;
use std::{fs, thread};

use anyhow::{Context, Result};
use ar_archive_writer::{ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember};
use object::read::archive::ArchiveFile;

pub struct Member {
    pub name: String,
    pub data: Vec<u8>,
}

pub fn read(path: &Path) -> Result<Vec<Member>> {
    let members = || -> Result<Vec<Member>> {
        let file = fs::read(path)?;
        let mut members = Vec::new();
        for member in ArchiveFile::parse(&*file)?.members() {
            let member = member?;
            let name = String::from_utf8_lossy(member.name()).into_owned();
            members.push(Member { name, data: member.data(&*file)?.to_vec() });
        }
        Ok(members)
    };
    members().with_context(|| format!("cannot read the archive {}", path.display()))
}

/// Replaces `path` by a rename, since a compiler cache may hold a link to the old file.
pub fn write(path: &Path, members: Vec<Member>) -> Result<()> {
    let convert = |Member { name, data }| NewArchiveMember::new(data, &DEFAULT_OBJECT_READER, name);
    let members = Vec::from_iter(members.into_iter().map(convert));
    let partial = path.with_extension("partial");
    let write = || -> Result<()> {
        let mut file = BufWriter::new(fs::File::create(&partial)?);
        let kind = ArchiveKind::Gnu;
        ar_archive_writer::write_archive_to_stream(&mut file, &members, kind, false, None)?;
        file.flush()?;
        Ok(fs::rename(&partial, path)?)
    };
    write().with_context(|| format!("cannot write the archive {}", path.display()))
}

/// Runs `work` on every item, on a few threads: cargo already runs one compiler a core.
pub fn in_parallel<T: Send>(
    items: impl IntoIterator<Item = T, IntoIter: Send>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    /// More threads would only compete with the other compilers.
    const MOST_THREADS: usize = 4;
    /// LLVM recurses as deep as the code nests; this is what rustc gives it.
    const STACK: usize = 16 << 20;
    let queue = Mutex::new(items.into_iter());
    let next = || queue.lock().expect("taking an item does not panic").next();
    let count = thread::available_parallelism().map_or(1, NonZero::get).min(MOST_THREADS);
    thread::scope(|scope| {
        let drain = || std::iter::from_fn(next).try_for_each(&work);
        let start = |_| thread::Builder::new().stack_size(STACK).spawn_scoped(scope, drain);
        let workers = (0..count).map(start).collect::<Result<Vec<_>, _>>()?;
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().unwrap_or_else(|p| std::panic::resume_unwind(p)))
    })
}
