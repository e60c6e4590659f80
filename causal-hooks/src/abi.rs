//! What instrumented code and the runtime agree on. Both come from one `cargo-causal`, so none of
//! it needs to stay the same between releases.

use std::ops::Range;
use std::sync::atomic::Ordering;

/// The thread-local pointer to the innermost [`Activation`].
pub const TOP_ACTIVATION: &str = "__causal_top";
/// The thread-local count of the thread's operations that may have made an address known to another thread.
pub const SYNCHRONISATIONS: &str = "__causal_synchronisations";

/// This stands in place of that count at the start of a local variable, while the variable is not live.
pub const NOT_LIVE: u64 = u64::MAX;

/// The NUL-terminated JSON of a program's [`Settings`](crate::protocol::Settings).
pub const SETTINGS: &str = "__causal_settings";
/// The byte that says whether a search wants to hear of loops.
pub const FOLLOWS_LOOPS: &str = "__causal_follows_loops";
/// The most that one loop may have of [`LoopLocal`].
pub const MOST_LOOP_LOCALS: usize = 48;
/// The function through which libtest runs each test.
pub const RUN_TEST: &str = "causal_harness_run_test";
/// The odd multiplier of the rolling hash over call sites.
pub const PATH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// What an instrumented function keeps on its stack while it calls another.
#[derive(Debug)]
#[repr(C)]
pub struct Activation {
    /// The record of the function that called this one.
    pub caller: *const Activation,
    /// The call in progress.
    pub site: *const SiteRecord,
    /// `caller.hash * PATH_MULTIPLIER + site`, which identifies the whole chain of calls.
    pub hash: u64,
}

/// The thread-local [`NativeCalls`].
pub const NATIVE_CALLS: &str = "__causal_native_calls";

/// The calls of C and C++ functions that a thread is in.
#[derive(Debug)]
#[repr(C)]
pub struct NativeCalls {
    /// The activation that called the innermost function.
    pub caller: *const Activation,
    /// The frame of the innermost function, or null.
    pub innermost: *mut NativeFrame,
    /// The array of frames, the outermost first. Both ends are null until the thread first calls such a function.
    pub frames: Range<*mut NativeFrame>,
}

/// What a C or C++ function has in place of an [`Activation`] on its stack.
#[derive(Debug)]
#[repr(C)]
pub struct NativeFrame {
    /// It comes first, so that a pointer to the frame is one to the activation.
    pub activation: Activation,
    /// `caller.hash * PATH_MULTIPLIER`.
    pub base: u64,
    /// The function's frame pointer, by which a frame that a `longjmp` has left is known.
    pub frame_pointer: usize,
}

/// How much the runtime sees of a function whose symbol is not Rust's, with all that it can call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Visibility {
    /// Some of its accesses or atomics are not instrumented.
    Unseen,
    /// It shares nothing unseen, and may keep state of its own, as `rand` does.
    HasState,
    /// The runtime sees all that it does.
    Seen,
}

/// A local of a function that one of its loops may write.
#[derive(Debug)]
#[repr(C)]
pub struct LoopLocal {
    /// The local's first byte.
    pub start: *const u8,
    /// The local's size in bytes.
    pub size: u32,
    /// [`LoopLocal::HASHED`], [`LoopLocal::SCRATCH`] or both.
    pub role: u32,
}

impl LoopLocal {
    /// The local's value at the loop's head matters.
    pub const HASHED: u32 = 1;
    /// Writes to it are checked for races, and are no effect of an iteration.
    pub const SCRATCH: u32 = 2;
}

/// A source location in a module's table. Each offset counts bytes back from the record itself,
/// so a table needs no relocations.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct SiteRecord {
    /// The call that this code was inlined at, or 0.
    pub inlined_at: u32,
    /// Two C strings: the crate's name and the function's mangled name.
    pub function: u32,
    /// The file's name, as a C string.
    pub file: u32,
    /// Counted from 1; 0 where the compiler kept none.
    pub line: u32,
    /// Counted from 1; 0 where the compiler kept none.
    pub column: u16,
    /// The number of the `StdOperation` that its function is, or its [`AsyncRole`], or [`SiteRecord::NO_OPERATION`].
    pub operation: u8,
    /// The flags of the site's own function, and not of those that it was inlined into.
    pub flags: FrameFlags,
}

/// What a function is to async code. The numbers are above those of std's operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum AsyncRole {
    /// The body of an `async` function or block.
    Body = 251,
    /// A lock, a channel or a timer of tokio's. It acts for its caller, which may be the executor.
    Primitive,
    /// A lock or a container that an executor uses, and that acts for its caller.
    Helper,
    /// The executor's own code: its queues, its workers and its drivers.
    Executor,
}

impl AsyncRole {
    /// The role of the function that `record` is in.
    pub fn of(record: &SiteRecord) -> Option<AsyncRole> {
        use AsyncRole::{Body, Executor, Helper, Primitive};
        [Body, Primitive, Helper, Executor].into_iter().find(|&it| it as u8 == record.operation)
    }

    /// Whether a step in there belongs to the function's caller.
    pub fn acts_for_caller(self) -> bool {
        matches!(self, AsyncRole::Primitive | AsyncRole::Helper)
    }
}

/// How an adapter knows its tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum TaskAddress {
    /// By an address near the start of the task's heap block.
    InBlock,
    /// By the address of a `LocalFutureObj`, which is a task only if a `LocalPool` polls it.
    OfFutureObject,
}

/// The state of an `async` body is at least this while it is suspended. The lower ones are new, returned and panicked.
pub const FIRST_SUSPENDED_STATE: u64 = 3;

/// What the runtime must know of a site without reading its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct FrameFlags(u8);

impl FrameFlags {
    /// No flags. Every value has these upper three bits, which tell a record from what a `longjmp` left on the stack.
    pub const NONE: FrameFlags = FrameFlags(0xC0);
    /// A volatile access.
    pub const VOLATILE: FrameFlags = FrameFlags(0xC1);
    /// Code of `core`, `alloc` or `std` that can be a part of an operation.
    pub const STANDARD: FrameFlags = FrameFlags(0xC2);
    /// Code of the crate `std` itself, which is no part of an `Arc`.
    pub const ABOVE_ALLOC: FrameFlags = FrameFlags(0xC4);
    /// The code was compiled with the toolchain, and so for none of the program's types.
    pub const PREBUILT: FrameFlags = FrameFlags(0xC8);

    /// The write that stands for the end of a local variable.
    pub const END_OF_LOCAL: FrameFlags = FrameFlags(0xD0);
    /// An entry point of the program's own allocator. No code of the program's is prebuilt, so that bit is free.
    pub const ALLOCATOR: FrameFlags = FrameFlags::PREBUILT;

    /// The flags of both.
    pub const fn with(self, other: FrameFlags) -> FrameFlags {
        FrameFlags(self.0 | other.0)
    }

    /// Whether these are flags at all, and include `other`.
    pub const fn has(self, other: FrameFlags) -> bool {
        self.0 & (0xE0 | other.0) == other.0
    }
}

impl SiteRecord {
    /// The value of `operation` for a function that is no operation of std's.
    pub const NO_OPERATION: u8 = u8::MAX;

    /// The record as it lies in memory.
    pub fn to_bytes(self) -> impl Iterator<Item = u8> {
        let words = [self.inlined_at, self.function, self.file, self.line];
        let tail = self.column.to_le_bytes().into_iter().chain([self.operation, self.flags.0]);
        words.into_iter().flat_map(u32::to_le_bytes).chain(tail)
    }
}

/// std's `Ordering`, with numbers that instrumented code can pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
#[expect(missing_docs, reason = "they are std's")]
pub enum AtomicOrdering {
    #[default]
    Relaxed,
    Release,
    Acquire,
    AcqRel,
    SeqCst,
}

impl From<AtomicOrdering> for Ordering {
    #[inline(always)]
    fn from(ordering: AtomicOrdering) -> Ordering {
        match ordering {
            AtomicOrdering::Relaxed => Ordering::Relaxed,
            AtomicOrdering::Release => Ordering::Release,
            AtomicOrdering::Acquire => Ordering::Acquire,
            AtomicOrdering::AcqRel => Ordering::AcqRel,
            AtomicOrdering::SeqCst => Ordering::SeqCst,
        }
    }
}

/// The constant parts of an atomic instruction, passed in one register.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct AtomicForm {
    /// The atomic's size in bytes: 1, 2, 4 or 8.
    pub size: u8,
    /// The ordering of the operation, if it succeeds.
    pub ordering: AtomicOrdering,
    /// The ordering of a compare-exchange that fails.
    pub failure: AtomicOrdering,
    /// An `LLVMAtomicRMWBinOp` up to [`AtomicForm::LAST_OPERATION`]; for a compare-exchange,
    /// whether it is weak.
    pub operation: u8,
}

impl AtomicForm {
    /// `umin`, the last of the operations on integers that Rust can express.
    pub const LAST_OPERATION: u8 = 10;

    /// The form as the C calling convention passes it.
    pub fn to_bits(self) -> u32 {
        u32::from_le_bytes([self.size, self.ordering as u8, self.failure as u8, self.operation])
    }
}

/// The crates of the sysroot whose code can stand between a user's line and an access.
pub const STD_CRATES: [&str; 7] =
    ["core", "alloc", "std", "test", "std_detect", "causal_harness", ""];

/// The functions of libc that touch their caller's memory or the environment. Instrumented code
/// calls `__causal_libc_<name>` in place of each.
pub const LIBC_FUNCTIONS: &str = "strlen strnlen strcmp strncmp strcasecmp strncasecmp strcoll strchr strchrnul strrchr \
    strstr strspn strcspn strpbrk strcpy stpcpy strncpy stpncpy strcat strncat strdup strndup memchr memrchr memmem \
    memcpy memmove memset memcmp bcmp mempcpy memccpy bcopy bzero explicit_bzero wcslen wmemchr wmemcpy wmemmove wmemset \
    getenv secure_getenv setenv unsetenv putenv clearenv tzset localtime localtime_r mktime getaddrinfo";
