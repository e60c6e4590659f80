//! Words and tokens.

use std::collections::BTreeSet;

use proc_macro2::{Group, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{Ident, Token};

/// The keywords that a path can follow.
const KEYWORDS: &str = "as const dyn for if impl in let match mut return use where while";
/// The crates whose paths are redirected.
pub(crate) const CRATES: &str = "std core alloc";

/// Whether `word` is one of the words of `list`, which spaces separate.
pub(crate) fn is_in(list: &str, word: impl ToString) -> bool {
    let word = word.to_string();
    list.split_whitespace().any(|it| it == word)
}

/// Whether the token is the `;` or the `{..}` that an item ends with.
pub(crate) fn ends_item(token: &TokenTree) -> bool {
    is_punct(Some(token), ';')
        || matches!(token, TokenTree::Group(it) if it.delimiter() == proc_macro2::Delimiter::Brace)
}

/// Whether `const` occurs among the tokens, other than in a pointer's type.
pub(crate) fn declares_constant(tokens: TokenStream) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => declares_constant(group.stream()),
        _ => is_word(Some(token), "const") && !(at > 0 && is_punct(tokens.get(at - 1), '*')),
    })
}

/// The names in a path, without any leading `::`.
pub(crate) fn segments(path: &syn::Path) -> Vec<String> {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

pub(crate) fn last_name(path: &syn::Path) -> String {
    path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
}

/// Whether a name looks like a variable's, as opposed to a constant's or a variant's.
pub(crate) fn is_variable(name: &Ident) -> bool {
    !name.to_string().trim_start_matches("r#").starts_with(char::is_uppercase)
}

pub(crate) fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(found)) if found.as_char() == wanted)
}

pub(crate) fn is_word(token: Option<&TokenTree>, wanted: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(found)) if found == wanted)
}

/// Whether `::` starts at `at`.
pub(crate) fn is_separator(tokens: &[TokenTree], at: usize) -> bool {
    let joint =
        matches!(tokens.get(at), Some(TokenTree::Punct(it)) if it.spacing() == Spacing::Joint);
    joint && is_punct(tokens.get(at), ':') && is_punct(tokens.get(at + 1), ':')
}

/// The segments of the path whose first name is at `at`, among tokens that may not parse.
pub(crate) fn path_at(tokens: &[TokenTree], at: usize) -> Option<Vec<String>> {
    let TokenTree::Ident(first) = &tokens[at] else { return None };
    let before = |distance: usize| tokens.get(at.checked_sub(distance)?);
    let is_member = is_punct(before(1), '.') && !is_punct(before(2), '.');
    let follows_name = matches!(before(3), Some(TokenTree::Ident(it)) if !is_in(KEYWORDS, it));
    let continues =
        at >= 2 && is_separator(tokens, at - 2) && (follows_name || !is_in(CRATES, first));
    if is_member || continues || is_punct(before(1), '$') || is_punct(before(1), '\'') {
        return None;
    }
    let mut path = vec![first.to_string()];
    for next in (at + 3..).step_by(3) {
        match tokens.get(next) {
            Some(TokenTree::Ident(name)) if is_separator(tokens, next - 2) => {
                path.push(name.to_string());
            }
            _ => break,
        }
    }
    Some(path)
}

/// A list with commas, such as the arguments of a macro or an attribute.
pub(crate) type List<T> = Punctuated<T, Token![,]>;

/// Parses one `T` after another, to the end of the input.
pub(crate) fn parse_all<T: syn::parse::Parse>(input: ParseStream<'_>) -> syn::Result<Vec<T>> {
    std::iter::from_fn(|| (!input.is_empty()).then(|| input.parse())).collect()
}

/// Every identifier among the tokens.
pub(crate) fn identifiers(tokens: TokenStream) -> BTreeSet<String> {
    let of_token = |token| match token {
        TokenTree::Group(group) => identifiers(group.stream()),
        TokenTree::Ident(name) => BTreeSet::from([name.to_string()]),
        _ => BTreeSet::new(),
    };
    tokens.into_iter().flat_map(of_token).collect()
}

/// The span of the first token.
pub(crate) fn start(node: &impl ToTokens) -> Span {
    node.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

/// The group with other contents.
pub(crate) fn regroup(group: &Group, contents: TokenStream) -> TokenTree {
    let mut changed = Group::new(group.delimiter(), contents);
    changed.set_span(group.span());
    changed.into()
}

/// The rules of a `macro_rules!`, with `change` applied to what each expands to.
pub(crate) fn map_rules(
    rules: &TokenStream,
    mut change: impl FnMut(TokenStream) -> TokenStream,
) -> TokenStream {
    let mut tokens: Vec<TokenTree> = rules.clone().into_iter().collect();
    for at in 1..tokens.len() {
        if let (true, TokenTree::Group(body)) = (is_punct(tokens.get(at - 1), '>'), &tokens[at]) {
            tokens[at] = regroup(body, change(body.stream()));
        }
    }
    tokens.into_iter().collect()
}
