//! Like `loom::sync`. The locks are those of [`causal::sync`](crate::sync).

mod arc;
pub mod atomic;
pub mod mpsc;
mod notify;

#[doc(no_inline)]
pub use std::sync::{LockResult, TryLockResult};

pub use self::arc::Arc;
pub use self::notify::Notify;
#[doc(no_inline)]
pub use crate::own_sync::{
    Barrier, Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
    WaitTimeoutResult,
};
