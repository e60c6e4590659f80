//! The model of std's primitives: what each public operation of `sync` and `thread` means.
//!
//! The fronts and the hooks only say which operation runs. A new primitive of std's needs a row in `operations!`,
//! its public names in [`NAMES`], and a [family](StdOperation::family). Until it has them, a whole program runs it as
//! plain atomics and futex calls.

use super::kind::{Event, EventKind, Role};
use super::site::Site;

macro_rules! operations {
    ($($(#[$doc:meta])* $name:ident: $kind:ident, $role:ident, $object:ident, $order:ident;)*) => {
        /// A group of std's public functions that mean the same to other threads.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum StdOperation {
            $($(#[$doc])* $name,)*
        }

        impl StdOperation {
            /// Every operation, in the order of their numbers.
            pub const ALL: &[StdOperation] = &[$(StdOperation::$name),*];

            #[inline(always)]
            pub const fn meaning(self) -> &'static Meaning {
                const MEANINGS: &[Meaning] = &[$(Meaning {
                    kind: EventKind::$kind,
                    role: Role::$role,
                    object: Object::$object,
                    order: Order::$order,
                }),*];
                &MEANINGS[self as usize]
            }
        }
    };
}

operations! {
    Lock: Lock, Lock, FirstWord, Std;
    TryLock: Lock, TryLock, FirstWord, Std;
    Unlock: Unlock, Unlock, HeldLock, Std;
    Read: ReadLock, Plain, FirstWord, Std;
    TryRead: ReadLock, Query, FirstWord, Std;
    /// The unlock comes before later writers, and not before later readers.
    ReadUnlock: ReadUnlock, Plain, HeldLock, Std;
    Write: Lock, Plain, FirstWord, Std;
    TryWrite: Lock, Query, FirstWord, Std;
    WriteUnlock: Unlock, Plain, HeldLock, Std;
    Downgrade: ReadLock, Plain, HeldLock, Std;
    /// The wait's mutex is released by an `Unlock`, and taken again by a `Lock`.
    Wait: Wait, Plain, FirstWord, Std;
    Notify: Notify, Plain, FirstWord, Std;
    /// A round of the barrier gives the order.
    Barrier: Barrier, Plain, FirstWord, Private;
    /// The call runs an initialiser, waits for one, or finds it complete.
    Once: Once, Query, FirstWord, Std;
    IsComplete: Load, Query, FirstWord, Std;
    /// Two sends on an unbounded channel are not ordered.
    Send: Send, Enqueue, HeapBlock, Private;
    BoundedSend: Send, Plain, HeapBlock, Std;
    TrySend: Send, Query, HeapBlock, Std;
        Receive: Receive, Dequeue, HeapBlock, Std;
    TimedReceive: Receive, Plain, HeapBlock, Std;

    TryReceive: Receive, Query, HeapBlock, Std;
    /// The drop of an end of a channel. It comes before an operation that fails because of it.
    Disconnect: Disconnect, Plain, HeapBlock, Disconnect;
    CloneSender: Share, Internal, None, Private;
    Park: Park, Plain, HeapBlock, Std;
    Unpark: Unpark, Plain, HeapBlock, Std;
    /// The call adds an owner of an `Arc`, or adds or drops a `Weak`.
    Share: Share, Count, EachWord, Std;
    DropOwner: Share, Count, EachWord, Std;
    /// The call changes the counts of an `Arc` if they allow that, as `Weak::upgrade` and `Arc::get_mut` do.
    Claim: Share, Observe, EachWord, Std;
    /// Programs put an acquire fence after a count, which then orders them after the owners that have gone.
    CountOwners: Load, Observe, EachWord, Program;
    /// The start and the join of the thread itself are steps of their own, and give the order.
    Spawn: Spawn, Internal, None, Private;
    Join: Join, Internal, None, Private;
    /// The step of a scope is the wait for its threads.
    Scope: Join, Internal, None, Std;
    /// `thread::current`, and the drop of a value that holds only `std::thread`'s own types.
    UseHandle: Share, Internal, None, Private;
    /// What std does for itself as it drops the value of an `Arc`, or catches a panic.
    Cleanup: Share, Internal, None, Std;
    /// What std runs on a thread before its closure and after it.
    StartOrEnd: Share, Internal, Statics, Private;
    /// From the start of a panic until the unwinding.
    Panic: Share, Internal, Statics, Private;
    Print: Share, Internal, Statics, Private;
    /// The call is no step and orders nothing: the count of panics that it reads only lets it skip a thread-local.
    IsPanicking: Load, Internal, None, Private;
}

pub struct Meaning {
    /// What reports and traces call the step.
    pub kind: EventKind,
    /// What the step commutes with.
    pub role: Role,
    pub object: Object,
    pub order: Order,
}

/// How the primitive of an operation is told from the atomics that std's own code touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Object {
    /// The primitive is the first atomic.
    FirstWord,
    /// The primitive is the atomic that is a lock of the thread's.
    HeldLock,
    /// The primitive is the heap block that holds the first atomic.
    HeapBlock,
    /// Each atomic access is a step of its own.
    EachWord,
    /// The operation takes locks in std's statics, which count as one primitive.
    Statics,
    /// The operation is no step on a primitive.
    None,
}

/// What an atomic access does to its thread's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Order {
    /// The access orders what C++20 says.
    Program,
    /// As `Program`, but the access takes no part in the program's fences.
    Std,
    /// What it acquires orders only the accesses inside its operation, since std promises no more.
    Private,
    /// As `Private`, and a load in another operation of std's acquires what it wrote, until that writes too.
    Disconnect,
}

impl Order {
    #[inline(always)]
    pub const fn is_private(self) -> bool {
        matches!(self, Order::Private | Order::Disconnect)
    }
}

/// The last segment of a public type's path, or nothing for a function of `std::thread` or `std::panic`; and the
/// names of the methods. What these call inside std belongs to them.
const NAMES: &[(&str, &str, StdOperation)] = {
    use StdOperation::*;
    &[
        ("Mutex", "lock", Lock),
        ("Mutex", "try_lock", TryLock),
        ("MutexGuard MappedMutexGuard", "drop", Unlock),
        ("RwLock", "read", Read),
        ("RwLock", "try_read", TryRead),
        ("RwLockReadGuard MappedRwLockReadGuard", "drop", ReadUnlock),
        ("RwLock", "write", Write),
        ("RwLock", "try_write", TryWrite),
        ("RwLockWriteGuard MappedRwLockWriteGuard", "drop", WriteUnlock),
        ("RwLockWriteGuard", "downgrade", Downgrade),
        ("Condvar", "wait wait_while wait_timeout wait_timeout_ms wait_timeout_while", Wait),
        ("Condvar", "notify_one notify_all", Notify),
        ("Barrier", "wait", Barrier),
        ("Once", "call_once call_once_force wait wait_force", Once),
        ("OnceLock", "set try_insert get_or_init get_or_try_init wait", Once),
        ("LazyLock", "force", Once),
        ("Once OnceLock LazyLock", "is_completed get", IsComplete),
        ("Sender", "send", Send),
        ("SyncSender", "send", BoundedSend),
        ("SyncSender", "try_send", TrySend),
        ("Receiver", "recv", Receive),
        ("Receiver", "recv_timeout recv_deadline", TimedReceive),
        ("Receiver Sender", "try_recv is_disconnected", TryReceive),
        ("Sender SyncSender Receiver", "drop", Disconnect),
        ("Sender SyncSender", "clone", CloneSender),
        ("", "park park_timeout park_timeout_ms", Park),
        ("Thread", "unpark", Unpark),
        ("Arc", "clone downgrade", Share),
        ("Weak", "clone drop", Share),
        ("Arc", "drop into_inner", DropOwner),
        ("Arc", "try_unwrap get_mut make_mut is_unique new_cyclic", Claim),
        ("Weak", "upgrade", Claim),
        ("Arc Weak", "strong_count weak_count", CountOwners),
        ("", "spawn", Spawn),
        ("Builder Scope", "spawn spawn_unchecked spawn_scoped", Spawn),
        ("JoinHandle ScopedJoinHandle", "join", Join),
        ("", "scope", Scope),
        ("", "current", UseHandle),
        ("", "catch_unwind", Cleanup),
        (
            "Stdout Stderr",
            "write write_all write_fmt write_vectored write_all_vectored flush",
            Print,
        ),
        ("", "panicking", IsPanicking),
    ]
};

impl StdOperation {
    /// The operation that the public function `owner::method` is. `owner` is empty for a free function.
    pub fn named(owner: &str, method: &str) -> Option<StdOperation> {
        let has = |list: &str, name: &str| list.split(' ').any(|it| it == name);
        NAMES.iter().find(|it| has(it.0, owner) && has(it.1, method)).map(|it| it.2)
    }

    pub const FAMILIES: [&str; 7] = ["mutex", "rwlock", "once", "mpsc", "park", "arc", "thread"];

    /// The operations of a family act on the same words, so a whole program follows the model for all or for none.
    pub fn family(self) -> &'static str {
        use StdOperation::*;
        let [mutex, rwlock, once, mpsc, park, arc, thread] = StdOperation::FAMILIES;
        match self {
            Lock | TryLock | Unlock | Wait | Notify | Barrier => mutex,
            Read | TryRead | ReadUnlock | Write | TryWrite | WriteUnlock | Downgrade => rwlock,
            Once | IsComplete => once,
            Send | BoundedSend | TrySend | CloneSender => mpsc,
            Receive | TimedReceive | TryReceive | Disconnect => mpsc,
            Park | Unpark => park,
            Share | DropOwner | Claim | CountOwners => arc,
            Spawn | Join | Scope | UseHandle | Cleanup => thread,
            StartOrEnd | Panic | Print | IsPanicking => thread,
        }
    }

    /// The operation's step on the primitive at `object`.
    #[inline(always)]
    pub fn step(self, site: Site, object: usize) -> Event {
        Event::new(self.meaning().kind, site, object).with_role(self.meaning().role)
    }

    /// The operation's step on `object`, at the caller's line.
    #[track_caller]
    #[inline(always)]
    pub fn step_on<T: ?Sized>(self, object: &T) -> Event {
        self.step(Site::caller(), std::ptr::from_ref(object).addr())
    }

    /// Whether std documents that its wait may end for no reason.
    pub const fn may_end_spuriously(self) -> bool {
        matches!(self, StdOperation::Wait | StdOperation::Park)
    }

    /// Whether it waits on its thread's parker, and so uses up a token that `Thread::unpark` has left there.
    pub const fn takes_park_token(self) -> bool {
        use StdOperation::{BoundedSend, Receive, Scope, TimedReceive};
        matches!(self, BoundedSend | Receive | TimedReceive | Scope)
    }
}
