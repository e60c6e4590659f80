//! Turns bitcode into an object file whose memory accesses call the runtime.
//!
//! LLVM's own `tsan` pass is not used: it skips `fetch_max`, odd widths and masked accesses, and
//! leaves the runtime to read DWARF. Here every callback carries its place in a table of sources.

mod access;
mod atomic;
mod effects;
mod emitter;
mod escape;
mod function;
mod libtest;
mod loops;
mod origin;
mod sites;
pub mod std_names;
mod syscall;

use anyhow::Result;
use causal_hooks::abi::LIBC_FUNCTIONS;

use super::llvm::{Module, OptLevel};
use emitter::Emitter;
use sites::SiteTable;

pub use origin::Origin;

pub fn compile(bitcode: &[u8], origin: Origin) -> Result<Vec<u8>> {
    let mut module = match origin {
        Origin::Fresh(level) => optimised(Module::parse(bitcode, level)?, level)?,
        Origin::Std | Origin::Libtest | Origin::Support => {
            Module::parse(bitcode, OptLevel::Default)?
        }
    };
    if origin == Origin::Libtest {
        libtest::redirect_tests(&module)?;
    }
    // So that the block to which a call returns has no other way in.
    module.run_passes("break-crit-edges")?;
    instrument(&module, origin);
    if origin.is_optimised_here() {
        module.run_passes("mem2reg")?;
    }
    module.compile()
}

fn optimised(mut module: Module, level: OptLevel) -> Result<Module> {
    for function in module.functions().filter(|function| function.is_definition()) {
        // Under this attribute the optimiser adds no load that the source might not have made.
        function.add_attribute("sanitize_thread");
        if std_names::special(function).is_some() {
            function.remove_attribute("alwaysinline");
            function.add_attribute("noinline");
        }
    }
    module.run_passes(&format!("default<O{}>", level as u8))?;
    if level != OptLevel::None {
        module.run_passes("loop-simplify")?;
    }
    Ok(module)
}

fn instrument(module: &Module, origin: Origin) {
    let functions: Vec<_> = module
        .functions()
        .filter(|function| function.is_definition() && !function.has_attribute("naked"))
        .filter(|function| match origin {
            Origin::Support => std_names::is_stds(&function.name()),
            Origin::Std => !std_names::reads_debug_information(&function.name()),
            Origin::Libtest | Origin::Fresh(_) => true,
        })
        .collect();
    let mut sites = SiteTable::new(module);
    for function in functions {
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
