//! Which of std's names Causal has its own version of.

use crate::syntax::is_in;

/// The modules that Causal stands in for.
pub(crate) const MODULES: &str = "thread sync cell time hint";

/// The names of a module that matter to the rewrite, for resolving its glob imports.
fn members(module: &str) -> &'static str {
    match module {
        "" => "thread sync cell time hint ptr slice",
        "thread" => {
            "Builder JoinHandle Scope ScopedJoinHandle Thread current park park_timeout scope \
             park_timeout_ms sleep sleep_ms spawn yield_now"
        }
        "sync" => {
            "Arc Barrier BarrierWaitResult Condvar LazyLock Mutex MutexGuard Once OnceLock \
             OnceState ONCE_INIT RwLock RwLockReadGuard RwLockWriteGuard WaitTimeoutResult Weak atomic mpsc"
        }
        "sync::mpsc" => "IntoIter Iter Receiver Sender SyncSender TryIter channel sync_channel",
        "sync::atomic" => {
            "AtomicBool AtomicI8 AtomicI16 AtomicI32 AtomicI64 AtomicIsize AtomicPtr AtomicU8 \
             AtomicU16 AtomicU32 AtomicU64 AtomicUsize fence spin_loop_hint \
             ATOMIC_BOOL_INIT ATOMIC_ISIZE_INIT ATOMIC_USIZE_INIT"
        }
        "cell" => "Cell",
        "time" => "Instant",
        "hint" => "spin_loop",
        "ptr" => {
            "NonNull copy copy_nonoverlapping drop_in_place read read_unaligned read_volatile replace swap \
             swap_nonoverlapping write write_bytes write_unaligned write_volatile"
        }
        "slice" => "from_raw_parts from_raw_parts_mut",
        _ => "",
    }
}

/// Whether `name` is a member of `module` that matters. Paths leave out the crate.
pub(crate) fn has_member(module: &[String], name: &str) -> bool {
    is_in(members(&module.join("::")), name)
}

/// Whether the path names a module.
pub(crate) fn is_module(path: &[String]) -> bool {
    !members(&path.join("::")).is_empty()
}

/// If the path starts with that of a type or function that Causal replaces, the length of that part.
pub(crate) fn replaced_length(path: &[String]) -> Option<usize> {
    let at = (1..path.len()).find(|&end| !is_module(&path[..=end]))?;
    (is_in(MODULES, &path[0]) && has_member(&path[..at], &path[at])).then_some(at + 1)
}
