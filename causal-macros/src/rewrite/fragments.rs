//! Keeps the meaning of `macro_rules!` fragments.
//!
//! A fragment arrives in an invisible group, which rustc ignores in a procedural macro's output:
//! `$sum * 2` would turn into `1 + 1 * 2`.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use syn::Expr;

/// Puts parentheses around each fragment that an operator beside it would otherwise tear apart.
pub(crate) fn keep_precedence(tokens: TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let protect = |(at, token): (usize, &TokenTree)| {
        let TokenTree::Group(group) = token else { return token.clone() };
        let inner = keep_precedence(group.stream());
        let is_exposed = group.delimiter() == Delimiter::None
            && (binds_right(&tokens[..at]) || binds_left(&tokens[at + 1..]))
            && has_operator(inner.clone());
        let (delimiter, span) = match is_exposed {
            true => (Delimiter::Parenthesis, Span::mixed_site().located_at(group.span())),
            false => (group.delimiter(), group.span()),
        };
        let mut protected = Group::new(delimiter, inner);
        protected.set_span(span);
        protected.into()
    };
    tokens.iter().enumerate().map(protect).collect()
}

fn character(token: Option<&TokenTree>) -> Option<char> {
    match token? {
        TokenTree::Punct(punct) => Some(punct.as_char()),
        _ => None,
    }
}

/// Whether the tokens end in an operator that takes what follows as its operand.
fn binds_right(earlier: &[TokenTree]) -> bool {
    let back = |distance: usize| earlier.get(earlier.len().checked_sub(distance)?);
    match (character(back(2)), character(back(1))) {
        (Some('=' | '-'), Some('>')) | (_, Some(',' | ';' | ':')) => false,
        (Some('=' | '!' | '<' | '>' | '.'), Some('=')) => true,
        (_, Some(last)) => last != '=',
        (_, None) => {
            crate::syntax::is_word(back(1), "mut") || crate::syntax::is_word(back(1), "const")
        }
    }
}

/// Whether the tokens start with an operator that takes what precedes as its operand.
fn binds_left(later: &[TokenTree]) -> bool {
    match (later.first(), character(later.get(1))) {
        (Some(TokenTree::Punct(first)), second) => match first.as_char() {
            '=' => second == Some('='),
            other => !",;:".contains(other),
        },
        (Some(TokenTree::Group(group)), _) => {
            matches!(group.delimiter(), Delimiter::Parenthesis | Delimiter::Bracket)
        }
        (first, _) => crate::syntax::is_word(first, "as"),
    }
}

fn has_operator(fragment: TokenStream) -> bool {
    use Expr::{Assign, Binary, Cast, Closure, Range, RawAddr, Reference, Return, Unary};
    matches!(
        syn::parse2(fragment),
        Ok(Assign(_)
            | Binary(_)
            | Cast(_)
            | Closure(_)
            | Range(_)
            | RawAddr(_)
            | Reference(_)
            | Return(_)
            | Unary(_))
    )
}
