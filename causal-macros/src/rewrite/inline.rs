//! A macro that stands for a place cannot tell whether it is read or written, so simple ones are
//! expanded here, where that can be seen.
//!
//! ```text
//! macro_rules! next { ($p:expr) => { (*$p).next } }    next!(a) = b    (*(a)).next = b
//! ```

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned, ToTokens};
use syn::{Expr, Ident, ItemMacro};

use crate::emit::generate;
use crate::syntax::{self, List};

/// A macro with one rule, whose parameters are a plain list, and whose body dereferences something.
pub(super) struct PlaceMacro {
    pub(super) name: Ident,
    /// Each parameter, with whether it is an expression.
    parameters: Vec<(Ident, bool)>,
    body: TokenStream,
}

impl PlaceMacro {
    pub(super) fn of(definition: &ItemMacro) -> Option<PlaceMacro> {
        let rule: Vec<TokenTree> = definition.mac.tokens.clone().into_iter().collect();
        let ([TokenTree::Group(matcher), _, _, TokenTree::Group(body)], [] | [_]) =
            rule.split_at_checked(4)?
        else {
            return None;
        };
        let matcher: Vec<TokenTree> = matcher.stream().into_iter().collect();
        let parameters =
            matcher.split(|it| syntax::is_punct(Some(it), ',')).map(|tokens| match tokens {
                [_, TokenTree::Ident(name), _, kind] if syntax::is_punct(tokens.first(), '$') => {
                    Some((name.clone(), syntax::is_word(Some(kind), "expr")))
                }
                _ => None,
            });
        let (name, parameters) = (definition.ident.clone()?, parameters.collect::<Option<_>>()?);
        let found = PlaceMacro { name, parameters, body: body.stream() };
        let sample = vec![generate!(argument); found.parameters.len()];
        let sample =
            syn::parse2(found.substitute(found.body.clone(), &sample, Span::call_site())).ok()?;
        let mut steps = std::iter::successors(Some(syntax::bare(&sample)), |it| {
            syntax::base(it).map(syntax::bare)
        });
        (steps.any(|it| matches!(it, Expr::Unary(_)) && syntax::is_place(it))
            && !names_variable(found.body.clone()))
        .then_some(found)
    }

    pub(super) fn expand(&self, call: &syn::Macro, is_base: bool) -> Option<Expr> {
        let arguments = call.parse_body_with(List::<Expr>::parse_terminated).ok()?;
        if arguments.len() != self.parameters.len() {
            return None;
        }
        let pairs = arguments.iter().zip(&self.parameters);
        let arguments = pairs.map(|(argument, (_, is_expression))| match is_expression {
            true => generate!((#argument)),
            false => argument.to_token_stream(),
        });
        let span = syntax::start(call);
        let place = self.substitute(self.body.clone(), &arguments.collect::<Vec<_>>(), span);
        let place: Expr = syn::parse2(place).ok()?;
        let place = syntax::bare(&place);
        syn::parse2(if is_base { quote_spanned!(span=> (#place)) } else { quote!(#place) }).ok()
    }

    /// The body's own tokens move to the call, which is where reports and panics put a macro's code.
    fn substitute(&self, body: TokenStream, arguments: &[TokenStream], call: Span) -> TokenStream {
        let (mut tokens, mut output) = (body.into_iter().peekable(), TokenStream::new());
        while let Some(mut token) = tokens.next() {
            let is_next = |(name, _): &(Ident, bool)| matches!(tokens.peek(), Some(TokenTree::Ident(it)) if it == name);
            if let (true, Some(at)) =
                (syntax::is_punct(Some(&token), '$'), self.parameters.iter().position(is_next))
            {
                output.extend(arguments[at].clone());
                tokens.next();
                continue;
            }
            if let TokenTree::Group(group) = &token {
                token = syntax::regroup(group, self.substitute(group.stream(), arguments, call));
            }
            token.set_span(call);
            output.extend([token]);
        }
        output
    }
}

/// Whether the body may name a variable, which would have to be looked up where it was written.
fn names_variable(body: TokenStream) -> bool {
    let tokens: Vec<TokenTree> = body.into_iter().collect();
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => names_variable(group.stream()),
        TokenTree::Ident(word) if syntax::is_variable(word) => {
            let before = at.checked_sub(1).and_then(|at| tokens.get(at));
            let is_in_type =
                ["as", "mut", "const"].iter().any(|it| word == it || syntax::is_word(before, it));
            let is_qualified = "$.:<".chars().any(|it| syntax::is_punct(before, it));
            !(is_in_type || is_qualified || syntax::is_separator(&tokens, at + 1))
        }
        _ => false,
    })
}
