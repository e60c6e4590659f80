//! Where bitcode came from.

use crate::whole::llvm::OptLevel;

/// Where bitcode came from, which says what the optimiser has already done to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The bitcode is straight from rustc's code generator, and is to be optimised to this level.
    Fresh(OptLevel),
    /// The standard library, which ships optimised.
    Std,
    /// The test harness, which ships like std and is to run its tests through the runtime.
    Libtest,
    /// Another crate of the sysroot. Only its instances of std's generic functions are instrumented,
    /// since a program's code may be linked to those.
    Support,
}

impl Origin {
    pub fn is_fresh(self) -> bool {
        matches!(self, Origin::Fresh(_))
    }

    /// Whether Causal optimises the code. Only then do loops have a form in which their accesses can be followed.
    pub fn is_optimised_here(self) -> bool {
        matches!(self, Origin::Fresh(level) if level != OptLevel::None)
    }
}
