//! What the driver must know of a processor.

pub struct Processor {
    pub triple: &'static str,
    /// LLVM's name for its backend.
    pub backend: &'static str,
    /// LLVM's name for the model that has only what every such processor has.
    pub baseline: &'static str,
    pub architecture: object::Architecture,
    /// The relocations with which position-independent code reaches a symbol through the global offset table.
    pub table_relocations: &'static [u32],
    pub system_call: SystemCall,
    /// The blocks of inline assembly that neither keep nor read any state.
    pub stateless_assembly: &'static [&'static str],
    /// How the names of the intrinsics begin that read a clock or a source of random numbers, after `llvm.`.
    pub stateful_intrinsics: &'static [&'static str],
    /// How the names of its own intrinsics begin that take a pointer and touch nothing that threads share.
    pub harmless_intrinsics: &'static [&'static str],
    /// Takes the text of a block of inline assembly, and whether the compiler may not move accesses past it.
    pub classify_assembly: fn(&str, bool) -> Assembly,
    /// Takes the parts of the name of one of its own intrinsics, after `llvm.`, and the number of arguments.
    pub intrinsic_access: fn(&[&str], usize) -> Option<IntrinsicAccess>,
    pub native_syntax: &'static dyn NativeSyntax,
}

/// How inline assembly makes a system call. The registers have LLVM's names.
pub struct SystemCall {
    /// The spellings of the instruction.
    pub instructions: &'static [&'static str],
    /// The names of the register for the call's number, and then of that for each argument.
    pub registers: [&'static [&'static str]; 7],
    pub result: &'static [&'static str],
    /// The other registers that the kernel changes.
    pub clobbered: &'static [&'static str],
}

/// What a block of inline assembly does with memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assembly {
    /// It is one non-temporal load or store, as `std::arch` writes those.
    Streaming,
    /// It has an atomic instruction or a fence, and may be known to act as a `SeqCst` fence.
    Atomic {
        is_full_fence: bool,
    },
    /// It has loads or stores that serve as atomics, if it is given an address.
    AtomicIfOnMemory,
    /// It has loads or stores that order nothing.
    Plain,
    Other,
}

/// The access that an intrinsic makes. Each `usize` is the index of an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntrinsicAccess {
    /// It reads a number of bytes, or with `None` as many as it returns.
    Read {
        address: usize,
        size: Option<u64>,
    },
    Write {
        address: usize,
        size: u64,
    },
    Masked(MaskedAccess),
}

/// An access to the lanes of a vector that a mask enables. Each `usize` is the index of an argument.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MaskedAccess {
    pub address: usize,
    pub mask: usize,
    /// The vector that is written. With `None` the access reads the result.
    pub written: Option<usize>,
    /// The vector of indices and their scale, unless the lanes follow one another.
    pub indexed: Option<(usize, usize)>,
    /// The bytes of a lane in memory, if each is narrowed to that.
    pub narrowed_to: Option<u64>,
}

/// How a C compiler's assembly reads, and the instructions that `native::assembly` adds to it.
///
/// A `record` is the label of a site's record. Each method that returns a `String` returns one line of instructions.
pub trait NativeSyntax: Sync {
    /// The further options under which the compiler's output stays right when instructions are added.
    fn options(&self) -> &'static [&'static str];
    /// The symbol or the register that an instruction calls, if it is an ordinary call. `previous` is the word before.
    fn callee<'a>(&self, previous: &str, word: &str, operand: &'a str) -> Option<&'a str>;
    /// What takes the place of a branch whose target may be out of its reach once instructions are added.
    fn longer_branch(&self, word: &str, operands: &str) -> Option<String>;
    /// Whether an instruction of the source's own assembly may touch memory or order it.
    fn may_touch_memory(&self, word: &str, operands: &str) -> bool;
    fn call(&self, symbol: &str) -> String;
    /// Puts the address of `record` in the register of the argument `index`.
    fn pass_record(&self, record: &str, index: usize) -> String;
    /// Puts the activation that called the innermost C function in the register of the argument `index`.
    fn pass_caller(&self, index: usize) -> String;
    /// Puts the frame pointer in the register of the first argument.
    fn pass_frame_pointer(&self) -> String;
    /// Saves the registers of the first three arguments and of a result around `instructions`.
    fn keeping_values(&self, instructions: &str) -> String;
    /// Calls the routine at `label` for `record`, and keeps every register.
    fn before_call(&self, record: &str, label: &str) -> String;
    /// The lines of that routine, which does what `Emitter::before_call` writes.
    fn before_call_routine(&self) -> String;
}
