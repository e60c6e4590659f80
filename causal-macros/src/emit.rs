//! Builds generated code.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned, ToTokens};
use syn::{Expr, Ident};

use crate::syntax::{self, start};

/// `quote!` with hygiene: locals cannot clash with the user's, and lints pass over the result.
macro_rules! generate {
    ($($tokens:tt)*) => {
        quote::quote_spanned!(proc_macro2::Span::mixed_site()=> $($tokens)*)
    };
}
pub(crate) use generate;

/// The path of the runtime's hidden module.
pub(crate) struct Private;

impl ToTokens for Private {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(generate!(::causal::__private));
    }
}

/// A name for generated code only.
pub(crate) fn identifier(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// The `&'static Location` of `span`. As a constant, it is not the caller's under `#[track_caller]`.
pub(crate) fn location(span: Span) -> TokenStream {
    let call = quote_spanned!(span=> ::causal::__private::here());
    generate!(const { #call })
}

/// Whether the macro call is one that an attribute generated.
pub(crate) fn is_generated(call: &syn::Macro) -> bool {
    call.path.segments.iter().any(|segment| segment.ident == "__private")
}

/// Replaces an expression with the code that `build` makes of it. Its attributes stay outside.
pub(crate) fn wrap(expression: &mut Expr, build: impl FnOnce(TokenStream) -> TokenStream) {
    let (attributes, inner) = split_attributes(expression);
    let (span, code) = (start(&inner), build(inner));
    let call = quote_spanned!(span=> ::causal::__private::recorded!(#code));
    // Most attributes are ignored on a macro call.
    *expression =
        Expr::Verbatim(if attributes.is_empty() { call } else { generate!(#attributes (#call)) });
}

/// Runs `statements` before the expression.
pub(crate) fn precede(expression: &mut Expr, statements: &TokenStream) {
    if statements.is_empty() {
        return;
    }
    if matches!(expression, Expr::If(_) | Expr::Match(_)) {
        precede_in_block(expression, statements);
    } else {
        wrap(expression, |inner| generate!({ #statements #inner }));
    }
}

/// Runs `statements` before an expression that may stand where only a block can: after `else`, or with no semicolon.
pub(crate) fn precede_in_block(expression: &mut Expr, statements: &TokenStream) {
    let (attributes, inner) = split_attributes(expression);
    let mut block: syn::ExprBlock = syn::parse2(generate!(#attributes {})).expect("a block");
    block.block.stmts.push(syntax::verbatim(quote!(#statements #inner)));
    *expression = Expr::Block(block);
}

/// Runs `statements` once the expression has its value, while its temporaries are still alive.
pub(crate) fn follow(expression: &mut Expr, statements: &TokenStream) {
    if !statements.is_empty() {
        wrap(expression, |inner| generate!(#Private::first(#inner, { #statements })));
    }
}

fn split_attributes(expression: &Expr) -> (TokenStream, TokenStream) {
    let tokens: Vec<TokenTree> = expression.to_token_stream().into_iter().collect();
    let count = tokens.chunks(2).take_while(|pair| syntax::is_punct(pair.first(), '#')).count();
    let (attributes, rest) = tokens.split_at(2 * count);
    (attributes.iter().cloned().collect(), rest.iter().cloned().collect())
}
