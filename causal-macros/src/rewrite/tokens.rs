//! Tokens that do not parse as Rust, in which only paths and `unsafe` blocks can be recognised.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::VisitMut;

use super::paths::facade;
use super::Rewriter;
use crate::names::{standard, Meaning};
use crate::syntax;

impl Rewriter {
    /// With `adds_probes` off, only names change.
    pub(super) fn tokens(&mut self, tokens: TokenStream, adds_probes: bool) -> TokenStream {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let (mut output, mut at) = (Vec::new(), 0);
        while let Some(token) = tokens.get(at) {
            let mut count = 1;
            if let Some(block) = adds_probes.then(|| self.unsafe_block(&tokens[at..])).flatten() {
                output.extend(block);
                count = 2;
            } else if let Some((path, length)) = self.path_among(&tokens, at) {
                if at >= 2 && syntax::is_separator(&tokens, at - 2) {
                    output.truncate(output.len() - 2);
                }
                output.extend(path.into_token_stream());
                count = 3 * length - 2;
            } else if let TokenTree::Group(group) = token {
                let mut inner =
                    Group::new(group.delimiter(), self.tokens(group.stream(), adds_probes));
                inner.set_span(group.span());
                output.push(inner.into());
            } else {
                output.push(token.clone());
            }
            at += count;
        }
        output.into_iter().collect()
    }

    fn unsafe_block(&mut self, tokens: &[TokenTree]) -> Option<TokenStream> {
        let is_block = matches!(tokens.get(1), Some(TokenTree::Group(it)) if it.delimiter() == Delimiter::Brace);
        if !is_block || !syntax::is_word(tokens.first(), "unsafe") {
            return None;
        }
        let mut block: syn::ExprUnsafe = syn::parse2(tokens[..2].iter().cloned().collect()).ok()?;
        self.visit_expr_unsafe_mut(&mut block);
        Some(block.into_token_stream())
    }

    /// The path that replaces the one at `at`, and how many segments it replaces.
    fn path_among(&mut self, tokens: &[TokenTree], at: usize) -> Option<(syn::Path, usize)> {
        let segments = syntax::path_at(tokens, at)?;
        let end = at + 3 * segments.len() - 2;
        let mut path: syn::Path = syn::parse2(tokens[at..end].iter().cloned().collect()).ok()?;
        let declares = ["fn", "let", "mut", "struct", "enum", "type", "mod", "as"]
            .iter()
            .any(|word| at > 0 && syntax::is_word(tokens.get(at - 1), word));
        let is_used = matches!(tokens.get(end), Some(TokenTree::Group(_)))
            || syntax::is_separator(tokens, end);
        if let Some(name) = path.get_ident() {
            let is_type = !syntax::is_variable(name);
            if !(is_type || is_used)
                || declares && !(is_type && syntax::is_word(tokens.get(at - 1), "mut"))
            {
                return None;
            }
        }
        if self.redirect(&mut path) {
            return Some((path, segments.len()));
        }
        // An import of a module, or a path whose last segments a macro has yet to fill in.
        let Meaning::Standard { krate, path: inside, redirected: false } = self.resolve(&path)?
        else {
            return None;
        };
        let leads_on = match inside.first() {
            Some(module) => standard::MODULES.contains(&&**module) && standard::is_module(&inside),
            None => syntax::is_separator(tokens, end),
        };
        let is_rooted = standard::CRATES.contains(&&*segments[0]);
        (leads_on && is_rooted)
            .then(|| (facade(&krate, &inside, tokens[at].span()), segments.len()))
    }
}
