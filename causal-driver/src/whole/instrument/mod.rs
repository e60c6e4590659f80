//! Turns bitcode into an object file whose memory accesses call the runtime.
//!
//! LLVM's own `tsan` pass is not used: it skips `fetch_max`, odd widths and masked accesses, and
//! leaves the runtime to read DWARF. Here every callback carries its place in a table of sources.

mod access;
mod allocator;
mod atomic;
mod emitter;
mod escape;
mod function;
mod libtest;
mod origin;
mod sites;
mod syscall;

use anyhow::Result;

use super::llvm::{Module, OptLevel};
use emitter::Emitter;
use sites::SiteTable;

pub use origin::Origin;

pub fn compile(bitcode: &[u8], origin: Origin) -> Result<Vec<u8>> {
    let module = match origin {
        Origin::Fresh(level) => optimised(Module::parse(bitcode, level)?, level)?,
        Origin::Std | Origin::Libtest => Module::parse(bitcode, OptLevel::Default)?,
    };
    if origin == Origin::Libtest {
        libtest::redirect_tests(&module)?;
    }
    instrument(&module, origin);
    module.compile()
}

fn optimised(mut module: Module, level: OptLevel) -> Result<Module> {
    for function in module.functions().filter(|function| function.is_definition()) {
        // Under this attribute the optimiser adds no load that the source might not have made.
        function.add_attribute("sanitize_thread");
        allocator::keep_out_of_line(function);
    }
    module.run_passes(&format!("default<O{}>", level as u8))?;
    Ok(module)
}

fn instrument(module: &Module, origin: Origin) {
    let functions: Vec<_> = module
        .functions()
        .filter(|function| function.is_definition() && !function.has_attribute("naked"))
        .collect();
    let mut sites = SiteTable::new(module);
    for function in functions {
        function::instrument(&mut Emitter::new(module, function, &mut sites), origin);
    }
    sites.finish();
}
