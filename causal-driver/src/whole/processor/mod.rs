//! All that depends on the processor that a program is built for, which need not be the one that the driver runs on.

mod aarch64;
mod description;
mod x86_64;

use anyhow::{Context, Result};

pub use description::{Assembly, IntrinsicAccess, MaskedAccess, NativeSyntax, Processor};

pub static PROCESSORS: [&Processor; 2] = [&x86_64::PROCESSOR, &aarch64::PROCESSOR];

/// The processor of a target that has whole programs.
pub fn of_triple(triple: &str) -> Result<&'static Processor> {
    let found = PROCESSORS.into_iter().find(|it| it.triple == triple);
    found.with_context(|| {
        let all = PROCESSORS.map(|it| it.triple).join(" and ");
        format!("{triple}, and only {all} are supported")
    })
}
