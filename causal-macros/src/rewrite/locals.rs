//! The variables and generic parameters in scope. They hide imports of the same name.

use syn::Ident;

/// What the declaration of a variable shows of its type.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Known {
    Nothing,
    Reference,
    Arc,
}

#[derive(Clone, Default)]
pub(super) struct Locals {
    names: Vec<(String, Known)>,
    /// The names before this position are borrowed by the closure being visited.
    borrowed: usize,
}

impl Locals {
    pub(super) fn declare(&mut self, name: &impl ToString, known: Known) {
        self.names.push((name.to_string(), known));
    }

    fn position(&self, name: &Ident) -> Option<usize> {
        self.names.iter().rposition(|(declared, _)| name == declared)
    }

    pub(super) fn get(&self, name: &Ident) -> Option<Known> {
        Some(self.names[self.position(name)?].1)
    }

    pub(super) fn is_borrowed_by_closure(&self, name: &Ident) -> bool {
        self.position(name).is_some_and(|position| position < self.borrowed)
    }

    pub(super) fn enter_closure(&mut self, moves: bool) {
        self.borrowed = if moves { 0 } else { self.names.len() };
    }
}
