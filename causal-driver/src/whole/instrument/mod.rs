//! Turns bitcode into an object file whose memory accesses call the runtime.
//!
//! LLVM's own `tsan` pass is not used: it skips `fetch_max`, odd widths and masked accesses, and
//! leaves the runtime to read DWARF. Here every callback carries its place in a table of sources.

mod access;
mod adapters;
mod assembly;
mod atomic;
mod brackets;
mod effects;
mod emitter;
mod escape;
mod foreign;
mod function;
mod heads;
mod libtest;
mod locals;
mod loops;
mod operations;
mod origin;
mod sites;
mod symbols;
mod syscall;

use anyhow::Result;
use causal_hooks::abi::LIBC_FUNCTIONS;

use super::llvm::{Module, OptLevel, Value};
use brackets::Bracket;
use emitter::Emitter;
use operations::Recogniser;
use sites::SiteTable;

pub use foreign::{flag_name, visibility_of_import};
pub use operations::PRINTING;
pub use origin::Origin;
pub use symbols::is_stds;

/// Instruments and compiles `bitcode`. `printers` come from [`printers`], and only std itself needs them.
pub fn compile(bitcode: &[u8], origin: Origin, printers: &[String]) -> Result<Vec<u8>> {
    let level = if let Origin::Fresh(level) = origin { level } else { OptLevel::Default };
    let mut module = Module::parse(bitcode, level)?;
    let mut recogniser = Recogniser::new(&module, origin, printers);
    for function in checked_functions(&module, origin) {
        if Bracket::of(function, &mut recogniser).is_some() {
            function.remove_attribute("alwaysinline");
            function.add_attribute("noinline");
        }
        if origin.is_fresh() {
            adapters::adapt(&module, function);
        }
        recogniser.mark_beginnings(&module, function);
    }
    if let Origin::Fresh(level) = origin {
        module.optimise(level)?;
    }
    if origin == Origin::Libtest {
        libtest::redirect_tests(&module)?;
    }
    // After this pass, the block to which a call returns has no other way in.
    module.run_passes("break-crit-edges")?;
    recogniser.forget_scopes();
    instrument(&module, origin, recogniser);
    if origin.is_optimised_here() {
        // No loop is vectorised even now: that pass expects what the passes that we leave out make of a loop, and in LLVM 22
        // it crashes on a reduction to a maximum without them.
        module.run_passes("function(mem2reg)")?;
    }
    module.compile()
}

/// The symbols that std's printing macros call, from the bitcode of [`PRINTING`].
pub fn printers(bitcode: &[u8]) -> Result<Vec<String>> {
    Ok(operations::printers(&Module::parse(bitcode, OptLevel::None)?))
}

fn checked_functions(module: &Module, origin: Origin) -> Vec<Value<'_>> {
    module
        .functions()
        .filter(|function| function.is_definition() && !function.has_attribute("naked"))
        .filter(|function| match origin {
            Origin::Support => is_stds(&function.name()),
            Origin::Std => !symbols::reads_debug_information(&function.name()),
            Origin::Libtest | Origin::Fresh(_) => true,
        })
        .collect()
}

fn instrument(module: &Module, origin: Origin, recogniser: Recogniser) {
    let mut sites = SiteTable::new(module, recogniser);
    for function in checked_functions(module, origin) {
        if origin.is_fresh() {
            foreign::declare_instrumented(module, function);
        }
        function::instrument(&mut Emitter::new(module, function, &mut sites), origin);
    }
    sites.finish();
    for function in module.functions().filter(|it| !it.is_definition()) {
        let name = function.name();
        if LIBC_FUNCTIONS.split_whitespace().any(|it| it == name) {
            function.rename(&format!("__causal_libc_{name}"));
        }
    }
}
