//! An atomic call in the source, and its orderings.

use std::ops::Range;

use causal_engine::event::{EventKind, Strength};

/// Lines and columns count from 1, and a column counts characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// A call with the name of an atomic operation.
#[derive(Debug)]
pub struct AtomicCall {
    /// Where the compiler says that the call is: at a method's name, or at the start of a function's path.
    pub position: Position,
    pub arguments: Vec<OrderingArgument>,
    /// Whether it is in the body of a `macro_rules!`.
    pub is_in_macro: bool,
    /// Whether it is in a module named `tests` or `test`.
    pub is_in_tests: bool,
}

#[derive(Debug)]
pub struct OrderingArgument {
    /// The operations that it is for. The failure of a compare-exchange is a load.
    pub kind: EventKind,
    pub position: Position,
    /// `None` if the argument is not the name of an ordering.
    pub literal: Option<Literal>,
}

#[derive(Clone, Debug)]
pub struct Literal {
    pub strength: Strength,
    /// The bytes of the last segment of its path.
    pub(super) name: Range<usize>,
    /// What must come before the name of each ordering there, in the order of `Strength::ALL`.
    pub(super) prefixes: [&'static str; Strength::ALL.len()],
}

impl Literal {
    /// The text that takes the place of `name` to make it `strength`.
    pub(super) fn spelling(&self, strength: Strength) -> String {
        let index = Strength::ALL.iter().position(|&it| it == strength).unwrap_or(0);
        format!("{}{strength}", self.prefixes[index])
    }
}
