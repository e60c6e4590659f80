//! Like `loom::sync`. The locks are those of [`causal::sync`](crate::front::sync).

mod arc;
pub mod atomic;
pub mod mpsc;
mod notify;

#[doc(no_inline)]
pub use std::sync::{LockResult, TryLockResult};

pub use self::arc::Arc;
pub use self::notify::Notify;
#[doc(no_inline)]
pub use crate::front::sync::{
    Barrier, Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
    WaitTimeoutResult,
};
