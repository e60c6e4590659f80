//! Turns a test function into one that runs its body under the detector.
//!
//! ```text
//! #[test] fn name() -> R { body }
//!
//! #[test] fn name() -> ExitCode {
//!     fn __causal_test() -> R { body }
//!     run_test(&TestSpec { .. }, || Termination::report(__causal_test()))
//! }
//! ```

use std::collections::BTreeMap;

use proc_macro2::{TokenStream, TokenTree};
use quote::{quote, quote_spanned, ToTokens};
use syn::{parse_quote, Attribute, Error, Item, ItemFn, Meta, Result, ReturnType, Stmt};

use crate::emit::{generate, identifier, Private};
use crate::options::{optional, Options};
use crate::syntax;

/// The name of the inner function that holds a test's body.
const BODY: &str = "__causal_test";

/// Whether the attribute is the language's own `#[test]`.
fn is_builtin_test(attribute: &Attribute) -> bool {
    let path = attribute.path();
    let is_qualified = path.segments.iter().any(|segment| segment.ident == "prelude");
    path.is_ident("test") || (is_qualified && syntax::last_name(path) == "test")
}

/// Whether the attribute is another crate's way to declare a test, such as `#[tokio::test]`.
fn is_foreign_test(attribute: &Attribute) -> bool {
    syntax::generates_tests(attribute)
        || syntax::last_name(attribute.path()) == "test" && !is_builtin_test(attribute)
}

/// Whether the function is a test that has yet to be wrapped.
pub(crate) fn is_test(function: &ItemFn, options: &Options) -> bool {
    let is_body = |it: &Stmt| matches!(it, Stmt::Item(Item::Fn(it)) if it.sig.ident == BODY);
    let is_wrapped = function.block.stmts.iter().any(is_body);
    let is_marked = function.attrs.iter().any(|it| is_builtin_test(it) || is_foreign_test(it));
    if options.is_generated {
        // The attribute may also have stayed on the function that the generated tests call.
        return function.sig.inputs.is_empty() && !is_wrapped;
    }
    (options.explicit_test || options.is_registered || is_marked) && !is_wrapped
}

/// Gives each `#[test]` in a call of `proptest!` an attribute, which that macro passes on.
pub(crate) fn mark_tests(tokens: TokenStream, defaults: &Options) -> TokenStream {
    let options = Options { is_generated: true, ..defaults.clone() };
    let mark = |token: TokenTree| match &token {
        TokenTree::Group(group) if group.to_string() == "[test]" => {
            let attribute = options.attribute(group.span());
            quote!(#token #attribute)
        }
        _ => token.into(),
    };
    tokens.into_iter().map(mark).collect()
}

/// `unseen` maps each item that the test reaches, and that has no attribute, to what it hides.
pub(crate) fn wrap(
    test: &mut ItemFn,
    options: &Options,
    unseen: &BTreeMap<String, String>,
) -> Result<()> {
    let span = test.sig.ident.span();
    if test.attrs.iter().any(is_foreign_test) {
        // That macro makes a plain test of this one; come back once it has.
        let mut options = options.clone();
        options.is_generated |= test.attrs.iter().any(syntax::generates_tests);
        test.attrs.push(options.attribute(span));
        return Ok(());
    }
    validate(&test.sig)?;
    if !(options.is_registered || options.is_generated || test.attrs.iter().any(is_builtin_test)) {
        test.attrs.push(syn::parse_quote_spanned!(span=> #[::core::prelude::v1::test]));
    }
    let (spec, warning) = (spec(test, options), warning(&test.sig.ident, unseen));
    let (name, block) = (identifier(BODY), &test.block);
    let output = std::mem::replace(&mut test.sig.output, ReturnType::Default);
    let process = generate!(#Private::facade::std::process);
    let run = generate!(#Private::run_test(&#spec, || #process::Termination::report(#name())));
    let run = if returns_unit(&output) {
        generate!(let _ = #run;)
    } else {
        test.sig.output = parse_quote!(-> #process::ExitCode);
        run
    };
    let body = generate!(fn #name() #output #block);
    test.block.stmts = vec![syntax::verbatim(quote!(#body #warning #run))];
    Ok(())
}

fn returns_unit(output: &ReturnType) -> bool {
    match output {
        ReturnType::Default => true,
        ReturnType::Type(_, ty) => matches!(&**ty, syn::Type::Tuple(it) if it.elems.is_empty()),
    }
}

fn validate(signature: &syn::Signature) -> Result<()> {
    let (tokens, message) = if let Some(keyword) = &signature.asyncness {
        let message = "an `async` test needs an executor: add its attribute, such as \
                       `#[tokio::test]`, below this one, or block on the future in a plain `fn`";
        (keyword.to_token_stream(), message)
    } else if let Some(keyword) = &signature.unsafety {
        (keyword.to_token_stream(), "a test cannot be `unsafe`; put an `unsafe` block inside it")
    } else if !signature.inputs.is_empty() {
        let message = "a test takes no arguments; for a helper, use `#[causal::instrument]`";
        (signature.inputs.to_token_stream(), message)
    } else if signature.generics.params.len() > signature.generics.lifetimes().count() {
        let message = "a test cannot be generic; for a helper, use `#[causal::instrument]`";
        (signature.generics.to_token_stream(), message)
    } else {
        return Ok(());
    };
    Err(Error::new_spanned(tokens, message))
}

fn spec(test: &ItemFn, options: &Options) -> TokenStream {
    let name = test.sig.ident.to_string();
    let location = quote_spanned!(test.sig.ident.span()=> ::causal::__private::here());
    let (numbers, explicit) = (options.fields(), options.explicit_test);
    let expect_race = options.expect_race.is_some();
    let should_panic = expected_panic(test.attrs.iter().map(|it| &it.meta))
        .unwrap_or_else(|| optional(None::<&str>));
    generate!(#Private::TestSpec {
        name: ::core::concat!(::core::module_path!(), "::", #name),
        location: #location,
        explicit: #explicit,
        #numbers
        expect_race: #expect_race,
        should_panic: #should_panic,
    })
}

/// An `Option` of the text that `#[should_panic]` expects, which is empty if it names none.
fn expected_panic<'a>(attributes: impl Iterator<Item = &'a Meta>) -> Option<TokenStream> {
    let mut found = attributes.filter_map(|attribute| {
        // Inside an annotated module, the compiler has yet to evaluate a `cfg_attr`.
        if let Some((condition, inner)) = syntax::conditional_attributes(attribute) {
            let text = expected_panic(inner.iter())?;
            return Some(generate!(::core::cfg!(#condition).then_some(#text).flatten()));
        }
        let text = match attribute {
            _ if !attribute.path().is_ident("should_panic") => return None,
            Meta::Path(_) => quote!(""),
            Meta::NameValue(pair) => pair.value.to_token_stream(),
            Meta::List(list) => {
                list.parse_args::<syn::MetaNameValue>().ok()?.value.into_token_stream()
            }
        };
        Some(optional(Some(text)))
    });
    let first = found.next()?;
    Some(generate!(#first #(.or(#found))*))
}

fn warning(test: &syn::Ident, unseen: &BTreeMap<String, String>) -> Option<TokenStream> {
    if unseen.is_empty() {
        return None;
    }
    let items: String =
        unseen.iter().map(|(item, what)| format!("  - `{item}` {what}\n")).collect();
    let text = format!(
        "warning: `{test}` reaches code that Causal cannot see, so its verdict may be wrong\n{items}"
    );
    Some(generate!(#Private::warn_unseen(#text);))
}

/// Makes the function's body run inside `causal::allow_races`.
pub(crate) fn allow_races(signature: &syn::Signature, body: &mut syn::Block) -> Result<()> {
    let keyword = signature.asyncness.map(|it| it.span).or(signature.constness.map(|it| it.span));
    if let Some(span) = keyword {
        let message = "`allow_races` cannot cover an `async` or `const` function; move the racing \
                       accesses to a plain function";
        return Err(Error::new(span, message));
    }
    // Naming the type keeps coercions at `return`. A closure cannot name `impl Trait` or `!`.
    let output = &signature.output;
    let is_nameable = !output.to_token_stream().to_string().contains('!')
        && !syntax::identifiers(output.to_token_stream()).contains("impl");
    let output = is_nameable.then_some(output);
    body.stmts = vec![syntax::verbatim(generate!(#Private::allow_races(|| #output #body)))];
    Ok(())
}

/// Rejects an attribute or an option on an item that it cannot act on.
pub(crate) fn check_target(item: &Item, options: &Options) -> Result<()> {
    let function = if let Item::Fn(function) = item { Some(function) } else { None };
    let is_test = function.is_some_and(|function| is_test(function, options));
    let misuse = match (item, options.expect_race, options.allow_races) {
        (Item::Mod(module), ..) if module.content.is_none() => {
            let message = "Causal cannot see into a module's file; put `#[causal::instrument]` on \
                           the items in that file, or write the module inline";
            Error::new_spanned(&module.ident, message)
        }
        _ if options.explicit_test && function.is_none() => {
            let message = "`#[causal::test]` goes on a function; use `#[causal::instrument]` here";
            Error::new(syntax::item_span(item), message)
        }
        (_, Some(span), _) if !is_test && !options.is_generated => {
            Error::new(span, "`expect_race` goes on a single test: `#[causal::test(expect_race)]`")
        }
        (_, _, Some(span)) if function.is_none() || is_test => {
            let message = "`allow_races` goes on the function that makes the racing access; in a \
                           test, wrap that access in `causal::allow_races(|| ..)`";
            Error::new(span, message)
        }
        _ => return Ok(()),
    };
    Err(misuse)
}
