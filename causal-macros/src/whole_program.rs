//! The attributes with the feature `whole-program`. The driver instruments all code, so this only
//! wraps tests and `allow_races` functions, and leaves every name as it is.

use std::collections::BTreeMap;

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Item, Macro};

use crate::emit::{generate, Private};
use crate::names::{Resolution, Scope};
use crate::options::Options;
use crate::{harness, syntax};

pub(crate) fn item(mut item: Item, options: Options, scope: &Scope) -> TokenStream {
    let mut wrapper = Wrapper { scope: scope.clone(), options, errors: TokenStream::new() };
    // Nothing can stand beside a method or an associated item, and those look like any other.
    let beside = match &mut item {
        Item::Fn(function) if !harness::is_test(function, &wrapper.options) => {
            function.block.stmts.insert(0, syntax::verbatim(conversions()));
            None
        }
        Item::Const(_) | Item::Type(_) | Item::Macro(_) | Item::Verbatim(_) => None,
        _ => Some(conversions()),
    };
    wrapper.visit_item_mut(&mut item);
    let errors = wrapper.errors;
    quote!(#item #beside #errors)
}

/// Keeps `Arc::into_std` and `Arc::from_std` compiling.
fn conversions() -> TokenStream {
    generate!(use #Private::StdConversions as _;)
}

struct Wrapper {
    scope: Scope,
    /// The options of the next item to be visited.
    options: Options,
    errors: TokenStream,
}

impl Wrapper {
    fn wrap(&mut self, item: &mut Item, options: &mut Options) -> syn::Result<()> {
        if let Some(attributes) = syntax::item_attributes_mut(item) {
            options.absorb(attributes)?;
        }
        harness::check_target(item, options)?;
        self.options = options.defaults();
        visit_mut::visit_item_mut(self, item);
        let Item::Fn(function) = item else { return Ok(()) };
        if options.allow_races.is_some() {
            harness::allow_races(&function.sig, &mut function.block)?;
        }
        // One of Causal's attributes under another name is expanded later, by itself.
        let is_own =
            |it: &Attribute| matches!(self.scope.resolve(it.path()), Some(Resolution::Causal(_)));
        if harness::is_test(function, options) && !function.attrs.iter().any(is_own) {
            harness::wrap(function, options, &BTreeMap::new())?;
        }
        Ok(())
    }

    /// Marks each `#[test]`, at any depth, in what a rule of a `macro_rules!` expands to.
    fn mark_expansion(&self, tokens: TokenStream) -> TokenStream {
        let mark = |token| match &token {
            TokenTree::Group(group) => syntax::regroup(group, self.mark_expansion(group.stream())),
            _ => token,
        };
        harness::mark_tests(tokens.into_iter().map(mark).collect(), &self.options)
    }
}

impl VisitMut for Wrapper {
    fn visit_item_mut(&mut self, item: &mut Item) {
        let outer = self.options.clone();
        let result = self.wrap(item, &mut outer.clone());
        self.errors.extend(result.err().map(syn::Error::into_compile_error));
        self.options = outer;
    }

    fn visit_item_mod_mut(&mut self, module: &mut syn::ItemMod) {
        let Some((_, items)) = &mut module.content else { return };
        let inner = self.scope.enter_annotated(Some(&module.ident), &*items);
        let outer = std::mem::replace(&mut self.scope, inner);
        items.iter_mut().for_each(|item| self.visit_item_mut(item));
        items.push(Item::Verbatim(conversions()));
        self.scope = outer;
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if !syntax::identifiers(call.tokens.clone()).contains("test") {
            return;
        }
        call.tokens =
            match (&*syntax::last_name(&call.path), call.parse_body_with(Block::parse_within)) {
                ("macro_rules", _) => syntax::map_rules(&call.tokens, |it| self.mark_expansion(it)),
                ("proptest", _) => harness::mark_tests(call.tokens.clone(), &self.options),
                ("stringify" | "quote", _) | (_, Err(_)) => return,
                (_, Ok(mut statements)) => {
                    statements.iter_mut().for_each(|statement| self.visit_stmt_mut(statement));
                    quote!(#(#statements)*)
                }
            };
    }
}
