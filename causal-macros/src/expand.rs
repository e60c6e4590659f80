//! Checks what an attribute stands on, and hands it to the rewrite.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Error, Item, Result};

use crate::names::{self, Scope};
use crate::options::Options;
use crate::{rewrite, syntax, whole_program};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Rewrite,
    /// The feature `whole-program`: only tests and `allow_races` are wrapped.
    WholeProgram,
}

/// On an error the item is kept as it was, so that the code that uses it raises no further errors.
pub(crate) fn attribute(
    arguments: TokenStream,
    item: TokenStream,
    is_test: bool,
    mode: Mode,
) -> TokenStream {
    try_expand(arguments, item.clone(), is_test, mode).unwrap_or_else(|error| {
        let error = error.into_compile_error();
        quote!(#error #item)
    })
}

fn try_expand(
    arguments: TokenStream,
    item: TokenStream,
    is_test: bool,
    mode: Mode,
) -> Result<TokenStream> {
    let mut options = Options::parse(arguments, is_test)?;
    let item: Item = syn::parse2(rewrite::keep_precedence(item))?;
    if !options.is_rewritten && names::is_attribute_late() {
        let message = "the attribute above this one makes tests of the function, which Causal \
                       would not check; put Causal's attribute first";
        return Err(Error::new(Span::call_site(), message));
    }
    let scope = match names::scope_of_attribute(syntax::item_name(&item)) {
        Some(scope) => scope,
        None if mode == Mode::Rewrite && needs_imports(&item) => return Err(unreadable_source()),
        None => Scope::default(),
    };
    options.is_registered = matches!(&item, Item::Fn(it) if scope.is_early_test(&it.sig.ident));
    Ok(match mode {
        Mode::Rewrite => rewrite::item(item, &options, &scope),
        Mode::WholeProgram => whole_program::item(item, options, &scope),
    })
}

/// Without its file's imports such an item would keep std's threads and locks, and pass unchecked.
/// An editor's expansion has no file at all, and runs no tests.
fn needs_imports(item: &Item) -> bool {
    let file = proc_macro::Span::call_site().local_file();
    let is_snippet = std::env::var_os("UNSTABLE_RUSTDOC_TEST_PATH").is_some();
    !matches!(item, Item::Mod(_) | Item::Use(_))
        && !is_snippet
        && file.is_some_and(|it| it.is_file())
}

fn unreadable_source() -> Error {
    let message = "Causal cannot parse this file to find its imports; put the item and its `use` \
                   lines inside a `#[causal::instrument] mod`";
    Error::new(Span::call_site(), message)
}
