//! Works out what a path means, from the annotated item and the source files around it.

mod attribute;
mod conditions;
mod outline;
mod scope;
mod source;
pub(crate) mod standard;
mod summary;
mod unseen;

pub(crate) use attribute::{is_attribute_late, scope_of_attribute};
pub(crate) use outline::{Outline, SelfKind};
pub(crate) use scope::{Resolution, Scope};
pub(crate) use unseen::unseen_code;
