//! Tells the runtime which annotated types hold no cell, so that `&*p` can count as a read of every byte.
//!
//! ```text
//! struct Pair<T>(T, u8);    impl<T> Plain for Pair<T> where Fields<T, Fields<u8, ()>>: Plain {}
//! ```

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Field, Item};

use crate::emit::{generate, Private};
use crate::syntax;

pub(super) fn implementation(item: &Item) -> Option<TokenStream> {
    let (name, generics, fields): (_, _, Vec<&Field>) = match item {
        Item::Struct(it) => (&it.ident, &it.generics, it.fields.iter().collect()),
        Item::Union(it) => (&it.ident, &it.generics, it.fields.named.iter().collect()),
        Item::Enum(it) if it.variants.iter().all(|variant| are_inert(&variant.attrs)) => {
            (&it.ident, &it.generics, it.variants.iter().flat_map(|it| &it.fields).collect())
        }
        _ => return None,
    };
    let attributes = syntax::item_attributes(item);
    let own = attributes.iter().filter(|it| !it.path().is_ident("cfg"));
    if !are_inert(own) || !fields.iter().all(|field| are_inert(&field.attrs)) {
        return None;
    }
    let list = fields
        .iter()
        .fold(generate!(()), |rest, Field { ty, .. }| generate!(#Private::Fields<#ty, #rest>));
    let (parameters, arguments, clause) = generics.split_for_impl();
    let bounds = clause.iter().flat_map(|clause| &clause.predicates).map(ToTokens::to_token_stream);
    let conditions = syntax::conditions(attributes);
    // `for<..>` lets the bound be false for a type that has no parameters.
    Some(generate!(
        #conditions
        #[automatically_derived]
        #[allow(deprecated, clippy::all, clippy::pedantic, clippy::nursery)]
        impl #parameters #Private::Plain for #name #arguments
        where
            #(#bounds,)*
            for<'__causal> #list: #Private::Plain,
        {
        }
    ))
}

/// Whether the attributes are sure to leave the fields as they are written.
fn are_inert<'a>(attributes: impl IntoIterator<Item = &'a Attribute>) -> bool {
    let inert = "doc derive repr allow expect warn deny must_use non_exhaustive default deprecated";
    attributes
        .into_iter()
        .all(|it| it.path().get_ident().is_some_and(|it| syntax::is_in(inert, it)))
}
