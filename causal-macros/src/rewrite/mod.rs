//! Walks annotated code once, pointing std's names at Causal's and adding probes.
//!
//! The visitor's methods only dispatch and keep track of scopes; each file beside this one holds
//! the rewrites of one kind of syntax.

mod arc;
mod calls;
mod counted;
mod definitions;
mod expressions;
mod facts;
mod fragments;
mod heap;
mod inline;
mod items;
mod locals;
mod loops;
mod macros;
mod matching;
mod paths;
mod plain;
mod rewriter;
mod tokens;
mod visitor;

use proc_macro2::TokenStream;
use quote::quote;
use syn::Item;

use self::facts::ItemFacts;
use self::rewriter::Rewriter;
use crate::names::Scope;
use crate::options::Options;

pub(crate) use self::definitions::expanded;
pub(crate) use self::fragments::keep_precedence;

/// Rewrites the item under an attribute.
pub(crate) fn item(item: Item, options: &Options, scope: &Scope) -> TokenStream {
    let (facts, defaults) = (ItemFacts::of(&item, scope), options.defaults());
    let mut rewriter = Rewriter { scope: scope.clone(), defaults, facts, ..Rewriter::default() };
    let items = rewriter.item(item, options.clone());
    let errors = rewriter.errors;
    quote!(#(#items)* #errors)
}
