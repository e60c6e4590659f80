//! The parts of items and types.

use proc_macro2::TokenTree;
use syn::parse::Parser;
use syn::{Attribute, Ident, Item, ItemStatic, Type};

use super::{is_punct, last_name, parse_all};

/// Where an error about a whole item points.
pub(crate) fn item_span(item: &Item) -> proc_macro2::Span {
    match item {
        Item::Mod(item) => item.ident.span(),
        Item::Struct(item) => item.ident.span(),
        Item::Static(item) => item.ident.span(),
        Item::Impl(item) => item.impl_token.span,
        Item::Use(item) => item.use_token.span,
        _ => item_name(item).map_or_else(|| super::start(item), Ident::span),
    }
}

pub(crate) fn type_name(ty: &Type) -> Option<&Ident> {
    match ty {
        Type::Path(path) => path.path.segments.last().map(|segment| &segment.ident),
        Type::Group(inner) => type_name(&inner.elem),
        _ => None,
    }
}

pub(crate) fn is_type(ty: &Type, name: &str) -> bool {
    type_name(ty).is_some_and(|found| found == name)
}

/// Defines the functions that borrow an item's attributes, given the kinds of item that have them.
macro_rules! item_attributes {
    ($($kind:ident)*) => {
        pub(crate) fn item_attributes(item: &Item) -> &[Attribute] {
            match item { $(Item::$kind(item) => &item.attrs,)* _ => &[] }
        }

        pub(crate) fn item_attributes_mut(item: &mut Item) -> Option<&mut Vec<Attribute>> {
            match item { $(Item::$kind(item) => Some(&mut item.attrs),)* _ => None }
        }
    };
}
item_attributes!(Const Enum ExternCrate Fn ForeignMod Impl Macro Mod Static Struct Trait TraitAlias Type Union Use);

pub(crate) fn item_name(item: &Item) -> Option<&Ident> {
    match item {
        Item::Const(item) => Some(&item.ident),
        Item::Enum(item) => Some(&item.ident),
        Item::Fn(item) => Some(&item.sig.ident),
        Item::Trait(item) => Some(&item.ident),
        Item::Type(item) => Some(&item.ident),
        Item::Union(item) => Some(&item.ident),
        _ => None,
    }
}

/// The keys that a call of `thread_local!` declares.
pub(crate) fn thread_locals(call: &syn::Macro) -> Option<Vec<ItemStatic>> {
    if last_name(&call.path) != "thread_local" {
        return None;
    }
    let mut tokens: Vec<TokenTree> = call.tokens.clone().into_iter().collect();
    if !is_punct(tokens.last(), ';') {
        tokens.extend(quote::quote!(;));
    }
    parse_all.parse2(tokens.into_iter().collect()).ok()
}
