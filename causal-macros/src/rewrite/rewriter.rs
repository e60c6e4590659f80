//! The state of a rewrite.

use proc_macro2::TokenStream;

use super::counted::Counted;
use super::facts::ItemFacts;
use super::locals::Locals;
use crate::names::Scope;
use crate::options::Options;

/// What is allowed in the code being visited.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub is_unsafe: bool,
    /// No probe can run at compile time, and nothing can tell when a `const fn` does not.
    pub is_const: bool,
    /// The function's return type, if a value may need help to coerce to it.
    pub returns: Option<Counted>,
}

#[derive(Default)]
pub(super) struct Rewriter {
    pub scope: Scope,
    pub locals: Locals,
    pub context: Context,
    /// The options that the tests inside inherit.
    pub defaults: Options,
    pub facts: ItemFacts,
    /// The `#[cfg]` attributes around the code being visited.
    pub conditions: Vec<TokenStream>,
    /// `use` lines, yet to be placed, that keep the imports of replaced names from being unused.
    pub mentions: Vec<TokenStream>,
    /// The declarations that the `let` chain being visited needs before it.
    pub chained: Vec<TokenStream>,
    pub errors: TokenStream,
}

impl Rewriter {
    /// Whether a raw access can occur here, and be recorded.
    pub(super) fn records(&self) -> bool {
        self.context.is_unsafe && !self.context.is_const
    }

    pub(super) fn within<R>(&mut self, context: Context, visit: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.context, context);
        let result = visit(self);
        self.context = outer;
        result
    }

    /// Forgets the variables that `visit` declares.
    pub(super) fn scoped<R>(&mut self, visit: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.locals.clone();
        let result = visit(self);
        self.locals = outer;
        result
    }

    /// Forgets the `#[cfg]` attributes that `visit` meets.
    pub(super) fn conditional<R>(&mut self, visit: impl FnOnce(&mut Self) -> R) -> R {
        let count = self.conditions.len();
        let result = visit(self);
        self.conditions.truncate(count);
        result
    }

    pub(super) fn report(&mut self, result: syn::Result<()>) {
        self.errors.extend(result.err().map(syn::Error::into_compile_error));
    }
}
