//! Questions about syntax that several stages ask.

use proc_macro2::{Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, Ident, Item, ItemStatic, Meta, Type};

/// The expression inside any parentheses and macro fragments.
pub(crate) fn bare(expression: &Expr) -> &Expr {
    match expression {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        _ => expression,
    }
}

pub(crate) fn bare_mut(expression: &mut Expr) -> &mut Expr {
    match expression {
        Expr::Paren(inner) => bare_mut(&mut inner.expr),
        Expr::Group(inner) => bare_mut(&mut inner.expr),
        _ => expression,
    }
}

/// What a field access, an index or a dereference starts from.
pub(crate) fn base(expression: &Expr) -> Option<&Expr> {
    match expression {
        Expr::Field(field) => Some(&field.base),
        Expr::Index(index) => Some(&index.expr),
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => Some(expr),
        _ => None,
    }
}

pub(crate) fn base_mut(expression: &mut Expr) -> Option<&mut Expr> {
    match expression {
        Expr::Field(field) => Some(&mut field.base),
        Expr::Index(index) => Some(&mut index.expr),
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => Some(expr),
        _ => None,
    }
}

pub(crate) fn is_place(expression: &Expr) -> bool {
    matches!(bare(expression), Expr::Path(_)) || base(bare(expression)).is_some()
}

/// The name, if the expression is nothing else.
pub(crate) fn variable(expression: &Expr) -> Option<&Ident> {
    match bare(expression) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// Whether its form shows that the expression is no raw pointer and no `NonNull`.
pub(crate) fn is_never_pointer(expression: &Expr) -> bool {
    match bare(expression) {
        Expr::Call(call) => {
            matches!(&*call.func, Expr::Path(it) if it.path.segments.last().is_some_and(|it| !is_variable(&it.ident)))
        }
        other => matches!(
            other,
            Expr::Reference(_)
                | Expr::Lit(_)
                | Expr::Array(_)
                | Expr::Repeat(_)
                | Expr::Tuple(_)
                | Expr::Struct(_)
        ),
    }
}

/// Whether the expression makes no call, so that it cannot synchronise or leave early.
pub(crate) fn is_inert(expression: &Expr) -> bool {
    match bare(expression) {
        Expr::Lit(_) | Expr::Path(_) | Expr::Closure(_) => true,
        Expr::Field(it) => is_inert(&it.base),
        Expr::Unary(it) => is_inert(&it.expr),
        Expr::Cast(it) => is_inert(&it.expr),
        Expr::Reference(it) => is_inert(&it.expr),
        Expr::Index(it) => is_inert(&it.expr) && is_inert(&it.index),
        Expr::Binary(it) => is_inert(&it.left) && is_inert(&it.right),
        Expr::Tuple(it) => it.elems.iter().all(is_inert),
        _ => false,
    }
}

/// Statements that are already tokens.
pub(crate) fn verbatim(statements: TokenStream) -> syn::Stmt {
    syn::Stmt::Expr(Expr::Verbatim(statements), None)
}

/// The field of a tuple, as generated code names it.
pub(crate) fn position(position: usize) -> syn::Member {
    syn::Member::Unnamed(syn::Index { span: proc_macro2::Span::mixed_site(), ..position.into() })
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

/// Where an error about a whole item points.
pub(crate) fn item_span(item: &Item) -> proc_macro2::Span {
    match item {
        Item::Mod(item) => item.ident.span(),
        Item::Struct(item) => item.ident.span(),
        Item::Static(item) => item.ident.span(),
        Item::Impl(item) => item.impl_token.span,
        Item::Use(item) => item.use_token.span,
        _ => item_name(item).map_or_else(|| crate::emit::start(item), Ident::span),
    }
}

pub(crate) fn last_name(path: &syn::Path) -> String {
    path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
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
    let is_crate = crate::names::standard::CRATES.iter().any(|name| first == name);
    let follows_name = matches!(before(3), Some(TokenTree::Ident(it)) if !is_keyword(it));
    let continues = at >= 2 && is_separator(tokens, at - 2) && (follows_name || !is_crate);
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

/// Whether the word is a keyword that a path can follow.
fn is_keyword(word: &Ident) -> bool {
    let keywords = "as const dyn for if impl in let match mut return use where while";
    keywords.split(' ').any(|keyword| word == keyword)
}

macro_rules! attributes_of {
    ($item:expr, $($borrow:tt)*) => {
        attributes_of!(@ $item, [$($borrow)*], Const Enum ExternCrate Fn ForeignMod Impl Macro Mod
            Static Struct Trait TraitAlias Type Union Use)
    };
    (@ $item:expr, $borrow:tt, $($kind:ident)*) => {
        match $item {
            $(Item::$kind(item) => Some(attributes_of!(@field item, $borrow)),)*
            _ => None,
        }
    };
    (@field $item:ident, [$($borrow:tt)*]) => { $($borrow)* $item.attrs };
}

pub(crate) fn item_attributes(item: &Item) -> &[Attribute] {
    attributes_of!(item, &).map_or(&[], Vec::as_slice)
}

pub(crate) fn item_attributes_mut(item: &mut Item) -> Option<&mut Vec<Attribute>> {
    attributes_of!(item, &mut)
}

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
    let parser = syn::punctuated::Punctuated::<Meta, syn::Token![,]>::parse_terminated;
    let mut parts = list.parse_args_with(parser).ok()?.into_iter();
    Some((parts.next()?, parts.collect()))
}

/// Whether the attribute is one of Causal's, perhaps under `cfg_attr` or imported.
pub(crate) fn mentions_causal(attribute: &Attribute) -> bool {
    let path = attribute.path();
    let is_imported = path.is_ident("instrument");
    let is_conditional = path.is_ident("cfg_attr")
        && crate::names::identifiers(attribute.to_token_stream()).contains("causal");
    is_imported || is_conditional || path.segments[0].ident == "causal"
}

/// Whether the attribute is a `cfg` that is false in an ordinary test build.
pub(crate) fn is_never_built(attribute: &Attribute) -> bool {
    attribute.path().is_ident("cfg")
        && attribute.parse_args().ok().and_then(|condition| holds(&condition)) == Some(false)
}

/// The value of a condition, if it can be told without knowing the features and the target.
fn holds(condition: &Meta) -> Option<bool> {
    let name = last_name(condition.path());
    let Meta::List(list) = condition else {
        return ["loom", "miri", "shuttle", "doc"].contains(&&*name).then_some(false);
    };
    let parser = syn::punctuated::Punctuated::<Meta, syn::Token![,]>::parse_terminated;
    let parts: Vec<Option<bool>> = list.parse_args_with(parser).ok()?.iter().map(holds).collect();
    let decisive = match &*name {
        "not" => return Some(!(*parts.first()?)?),
        "any" => true,
        _ => false,
    };
    if parts.contains(&Some(decisive)) {
        return Some(decisive);
    }
    parts.iter().all(Option::is_some).then_some(!decisive)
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

/// Parses one `T` after another, to the end of the input.
pub(crate) fn parse_all<T: syn::parse::Parse>(input: ParseStream<'_>) -> syn::Result<Vec<T>> {
    std::iter::from_fn(|| (!input.is_empty()).then(|| input.parse())).collect()
}
