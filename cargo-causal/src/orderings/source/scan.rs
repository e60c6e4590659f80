//! Walks a file's tokens for atomic calls.

use causal_engine::event::EventKind::{self, Fence, Load, Store, Update};
use causal_engine::event::Strength;
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

use super::call::{AtomicCall, Literal, OrderingArgument, Position};
use super::imports::{Imports, is_mark};

#[derive(Clone, Default)]
struct Scope {
    imports: Imports,
    is_in_macro: bool,
    is_in_tests: bool,
    /// The bytes of the file before the first token.
    offset: usize,
}

/// What the orderings of a function of this name are for, and whether they come before a closure.
fn signature(name: &str) -> Option<(&'static [EventKind], bool)> {
    Some(match name {
        "load" => (&[Load], false),
        "store" => (&[Store], false),
        "fence" => (&[Fence], false),
        "compare_exchange" | "compare_exchange_weak" => (&[Update, Load], false),
        "fetch_update" | "try_update" | "update" => (&[Update, Load], true),
        "swap" | "compare_and_swap" => (&[Update], false),
        _ if name.starts_with("fetch_") => (&[Update], false),
        _ => return None,
    })
}

pub fn calls(tokens: TokenStream, offset: usize) -> Vec<AtomicCall> {
    let mut calls = Vec::new();
    walk(tokens, &Scope { offset, ..Scope::default() }, true, &mut calls);
    calls
}

fn walk(tokens: TokenStream, outer: &Scope, is_module: bool, calls: &mut Vec<AtomicCall>) {
    let tokens = Vec::from_iter(tokens);
    let scope = Scope { imports: outer.imports.within(&tokens, is_module), ..*outer };
    for (index, token) in tokens.iter().enumerate() {
        let TokenTree::Group(group) = token else { continue };
        let before = &tokens[..index];
        let follows = |distance: usize, word: &str| matches!(index.checked_sub(distance).map(|it| &before[it]), Some(TokenTree::Ident(it)) if it == word);
        if group.delimiter() == Delimiter::Parenthesis && !follows(2, "fn") {
            calls.extend(call(before, group.stream(), &scope));
        }
        let is_module = follows(2, "mod");
        let inner = Scope {
            is_in_macro: scope.is_in_macro || follows(3, "macro_rules"),
            is_in_tests: scope.is_in_tests
                || is_module && (follows(1, "tests") || follows(1, "test")),
            ..scope.clone()
        };
        walk(group.stream(), &inner, is_module, calls);
    }
}

/// The atomic call whose parentheses hold `inside`, and come right after `before`.
fn call(before: &[TokenTree], inside: TokenStream, scope: &Scope) -> Option<AtomicCall> {
    let (TokenTree::Ident(name), receiver) = before.split_last()? else { return None };
    let (kinds, has_closure) = signature(&name.to_string())?;
    let is_method = receiver.last().is_some_and(|it| is_mark(it, '.'));
    let inside = Vec::from_iter(inside);
    let given = Vec::from_iter(inside.split(|it| is_mark(it, ',')).filter(|it| !it.is_empty()));
    // A wrapper may take more after its orderings, as those of crossbeam-epoch take a guard.
    let literals =
        Vec::from_iter((0..given.len()).filter(|&index| literal(given[index], scope).is_some()));
    let first = match literals[..] {
        _ if has_closure => usize::from(!is_method),
        [first, ..] if literals.len() == kinds.len() => first,
        _ => given.len().checked_sub(kinds.len())?,
    };
    let argument = |(&kind, tokens): (&EventKind, &&[TokenTree])| OrderingArgument {
        kind,
        position: position(tokens[0].span()),
        literal: literal(tokens, scope).filter(|it| it.strength.suits(kind)),
    };
    Some(AtomicCall {
        position: position(if is_method { name.span() } else { before[path_start(before)].span() }),
        arguments: kinds.iter().zip(given.get(first..first + kinds.len())?).map(argument).collect(),

        is_in_macro: scope.is_in_macro,
        is_in_tests: scope.is_in_tests,
    })
}

/// The index of the first token of the path with which `tokens` end.
fn path_start(tokens: &[TokenTree]) -> usize {
    let mut start = tokens.len() - 1;
    while start >= 2 && tokens[start - 2..start].iter().all(|it| is_mark(it, ':')) {
        start -= 2;
        if start > 0 && is_mark(&tokens[start - 1], '>') {
            // These are generic arguments, or else the type with which the path begins.
            let mut depth = 0;
            let opening = tokens[..start].iter().rposition(|it| {
                depth += i32::from(is_mark(it, '>')) - i32::from(is_mark(it, '<'));
                depth == 0
            });
            let Some(opening) = opening else { break };
            start = opening;
            continue;
        }
        match start.checked_sub(1).map(|it| &tokens[it]) {
            Some(TokenTree::Ident(_)) => start -= 1,
            _ => break,
        }
    }
    start
}

fn literal(tokens: &[TokenTree], scope: &Scope) -> Option<Literal> {
    let TokenTree::Ident(name) = tokens.last().filter(|_| path_start(tokens) == 0)? else {
        return None;
    };
    let (strength, bytes) = (Strength::named(&name.to_string())?, name.span().byte_range());
    let prefixes =
        Strength::ALL.map(|it| if tokens.len() == 1 { scope.imports.prefix(it) } else { "" });
    Some(Literal { strength, name: bytes.start + scope.offset..bytes.end + scope.offset, prefixes })
}

fn position(span: Span) -> Position {
    Position { line: span.start().line as u32, column: span.start().column as u32 + 1 }
}
