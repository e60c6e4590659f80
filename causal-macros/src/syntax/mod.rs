//! Questions about syntax that several stages ask.

mod attributes;
mod expressions;
mod items;
mod tokens;

pub(crate) use attributes::*;
pub(crate) use expressions::*;
pub(crate) use items::*;
pub(crate) use tokens::*;
