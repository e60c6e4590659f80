//! What threads do, and where in the program. Values that shadow memory refers to are interned.

mod context;
mod edge;
mod interned_stack;
mod kind;
mod locks;
mod site;
mod stack_trace;
mod std_operation;
mod strength;
mod thread;

pub(crate) use context::AccessContext;
pub use context::{ContextId, TypeName};
pub use edge::Operation;
pub(crate) use edge::{Acquisition, Edge, EdgeSource, RecentEdges};
pub use kind::{Event, EventKind, Role};
pub(crate) use locks::HeldLocks;
pub use locks::{HeldLock, LockFilter, LockMode};
pub use site::Site;
pub use stack_trace::{PathId, SiteHash, StackTrace};
pub use std_operation::{Meaning, Object, Order, StdOperation};
pub use strength::Strength;
pub use thread::{Origin, ThreadInfo};
