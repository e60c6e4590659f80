//! Compiles the bitcode that rustc left in an rlib.

use std::path::Path;

use anyhow::{Context, Result};

use super::objects::ObjectCache;
use crate::whole::archive::{self, Member};
use crate::whole::llvm;

/// Writes the instrumented `rlib` to `output`, and returns true, unless it holds no bitcode.
pub fn compile(rlib: &Path, output: &Path, objects: &ObjectCache) -> Result<bool> {
    let is_fresh =
        |member: &Member| member.name.ends_with(".rcgu.o") && llvm::is_bitcode(&member.data);
    let mut members = archive::read(rlib)?;
    if !members.iter().any(is_fresh) {
        return Ok(false);
    }
    archive::in_parallel(members.iter_mut().filter(|member| is_fresh(member)), |member| {
        member.data = objects.compile(&member.data)?;
        Ok(())
    })
    .with_context(|| format!("cannot instrument {}", rlib.display()))?;
    archive::write(output, members).map(|()| true)
}
