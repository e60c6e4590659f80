//! What attributes say.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Meta};

use super::{identifiers, is_in, last_name, List};

/// The text of `#[name = "text"]`.
pub(crate) fn string_value(attributes: &[Attribute], name: &str) -> Option<String> {
    let attribute = attributes.iter().find(|attribute| attribute.path().is_ident(name))?;
    let value = &attribute.meta.require_name_value().ok()?.value;
    syn::parse2::<syn::LitStr>(value.to_token_stream()).ok().map(|text| text.value())
}

/// The `#[cfg]` attributes, for an item that must come and go with their owner.
pub(crate) fn conditions(attributes: &[Attribute]) -> TokenStream {
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.map(ToTokens::to_token_stream).collect()
}

/// The condition of a `cfg_attr`, and the attributes that it stands for.
pub(crate) fn conditional_attributes(attribute: &Meta) -> Option<(Meta, Vec<Meta>)> {
    let list = attribute.require_list().ok().filter(|list| list.path.is_ident("cfg_attr"))?;
    let mut parts = list.parse_args_with(List::<Meta>::parse_terminated).ok()?.into_iter();
    Some((parts.next()?, parts.collect()))
}

/// Whether the attribute is one of Causal's, perhaps under `cfg_attr` or imported.
pub(crate) fn mentions_causal(attribute: &Attribute) -> bool {
    let path = attribute.path();
    let is_imported = path.is_ident("instrument");
    let is_conditional =
        path.is_ident("cfg_attr") && identifiers(attribute.to_token_stream()).contains("causal");
    is_imported || is_conditional || path.segments[0].ident == "causal"
}

/// Whether the attribute makes tests of a function, and moves its other attributes onto those.
pub(crate) fn generates_tests(attribute: &Attribute) -> bool {
    is_in(
        "rstest test_case test_matrix quickcheck proptest property_test",
        last_name(attribute.path()),
    )
}
