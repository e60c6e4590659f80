//! Walks annotated code once, pointing std's names at Causal's and adding probes.
//!
//! The visitor's methods only dispatch and keep track of scopes; each file beside this one holds
//! the rewrites of one kind of syntax.

mod arc;
mod calls;
mod definitions;
mod expressions;
mod fragments;
mod inline;
mod items;
mod locals;
mod macros;
mod matching;
mod paths;
mod plain;
mod survey;
mod tokens;
mod visitor;

use proc_macro2::TokenStream;
use quote::quote;
use syn::Item;

pub(crate) use self::definitions::expanded;
pub(crate) use self::fragments::keep_precedence;
use self::locals::Locals;
use self::survey::Survey;
use crate::names::Scope;
use crate::options::Options;

/// Rewrites the item under an attribute.
pub(crate) fn item(item: Item, options: &Options, scope: &Scope) -> TokenStream {
    let mut rewriter = Rewriter::new(scope.clone(), options.defaults(), Survey::of(&item, scope));
    let items = rewriter.item(item, options.clone());
    let errors = rewriter.errors;
    quote!(#(#items)* #errors)
}

/// What is allowed in the code being visited.
#[derive(Clone, Copy, Default)]
struct Context {
    is_unsafe: bool,
    /// No probe can run at compile time, and nothing can tell when a `const fn` does not.
    is_const: bool,
    /// The function's return type, if a value may need help to coerce to it.
    returns: Option<arc::Counted>,
}

struct Rewriter {
    scope: Scope,
    locals: Locals,
    context: Context,
    /// The options that the tests inside inherit.
    defaults: Options,
    survey: Survey,
    /// The `#[cfg]` attributes around the code being visited.
    conditions: Vec<TokenStream>,
    /// `use` lines, yet to be placed, that keep the imports of replaced names from being unused.
    mentions: Vec<TokenStream>,
    /// The declarations that the `let` chain being visited needs before it.
    chained: Vec<TokenStream>,
    errors: TokenStream,
}

impl Rewriter {
    fn new(scope: Scope, defaults: Options, survey: Survey) -> Rewriter {
        Rewriter {
            scope,
            locals: Locals::default(),
            context: Context::default(),
            defaults,
            survey,
            conditions: Vec::new(),
            mentions: Vec::new(),
            chained: Vec::new(),
            errors: TokenStream::new(),
        }
    }

    /// Whether a raw access can occur here, and be recorded.
    fn records(&self) -> bool {
        self.context.is_unsafe && !self.context.is_const
    }

    fn within<R>(&mut self, context: Context, visit: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.context, context);
        let result = visit(self);
        self.context = outer;
        result
    }

    /// Forgets the variables that `visit` declares.
    fn scoped<R>(&mut self, visit: impl FnOnce(&mut Self) -> R) -> R {
        let mark = self.locals.mark();
        let result = visit(self);
        self.locals.restore(mark);
        result
    }

    /// Forgets the `#[cfg]` attributes that `visit` meets.
    fn conditional<R>(&mut self, visit: impl FnOnce(&mut Self) -> R) -> R {
        let count = self.conditions.len();
        let result = visit(self);
        self.conditions.truncate(count);
        result
    }

    fn report(&mut self, result: syn::Result<()>) {
        self.errors.extend(result.err().map(syn::Error::into_compile_error));
    }
}
