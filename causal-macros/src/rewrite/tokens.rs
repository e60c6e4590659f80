//! Tokens that do not parse as Rust, in which only paths, `Arc::new` and `unsafe` blocks can be recognised.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::VisitMut;

use super::paths::facade;
use super::rewriter::Rewriter;
use crate::names::{standard, Resolution};
use crate::syntax::{self, is_in};

/// The keywords after which a name is being declared.
const DECLARING: &str = "fn let mut struct enum type mod as";

/// New tokens, and how many old ones they stand for.
type Replacement = (TokenStream, usize);

impl Rewriter {
    /// With `adds_probes` off, only names change.
    pub(super) fn tokens(&mut self, tokens: TokenStream, adds_probes: bool) -> TokenStream {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let (mut output, mut at) = (Vec::new(), 0);
        while let Some(token) = tokens.get(at) {
            let code = adds_probes
                .then(|| self.unsafe_block(&tokens[at..]).or_else(|| self.new_arc(&tokens, at)));
            if let Some((replacement, count)) =
                code.flatten().or_else(|| self.path_among(&tokens, at))
            {
                // The replacement needs no leading `::`, or has its own.
                if at >= 2 && syntax::is_separator(&tokens, at - 2) {
                    output.truncate(output.len() - 2);
                }
                output.extend(replacement);
                at += count;
                continue;
            }
            output.push(match token {
                TokenTree::Group(group) => {
                    syntax::regroup(group, self.tokens(group.stream(), adds_probes))
                }
                _ => token.clone(),
            });
            at += 1;
        }
        output.into_iter().collect()
    }

    fn unsafe_block(&mut self, tokens: &[TokenTree]) -> Option<Replacement> {
        let is_block = matches!(tokens.get(1), Some(TokenTree::Group(it)) if it.delimiter() == Delimiter::Brace);
        if !is_block || !syntax::is_word(tokens.first(), "unsafe") {
            return None;
        }
        let mut block: syn::ExprUnsafe = syn::parse2(tokens[..2].iter().cloned().collect()).ok()?;
        self.visit_expr_unsafe_mut(&mut block);
        Some((block.into_token_stream(), 2))
    }

    fn new_arc(&mut self, tokens: &[TokenTree], at: usize) -> Option<Replacement> {
        let length =
            3 * syntax::path_at(tokens, at).filter(|it| it.ends_with(&["new".into()]))?.len() - 1;
        let mut call = syn::parse2(tokens.get(at..at + length)?.iter().cloned().collect()).ok()?;
        self.makes_arc(&call).then(|| {
            self.visit_expr_mut(&mut call);
            (call.into_token_stream(), length)
        })
    }

    fn path_among(&mut self, tokens: &[TokenTree], at: usize) -> Option<Replacement> {
        let segments = syntax::path_at(tokens, at)?;
        let end = at + 3 * segments.len() - 2;
        let mut path: syn::Path = syn::parse2(tokens[at..end].iter().cloned().collect()).ok()?;
        let declares =
            matches!(tokens[..at].last(), Some(TokenTree::Ident(it)) if is_in(DECLARING, it));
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
            return Some((path.into_token_stream(), end - at));
        }
        // What is left may be an import of a module, or a path whose last segments a macro has yet to fill in.
        let Resolution::Standard { krate, path: inside, redirected: false } =
            self.resolve(&path)?
        else {
            return None;
        };
        let leads_on = match inside.first() {
            Some(module) => is_in(standard::MODULES, module) && standard::is_module(&inside),
            None => syntax::is_separator(tokens, end),
        };
        let is_rooted = is_in(syntax::CRATES, &segments[0]);
        (leads_on && is_rooted)
            .then(|| (facade(&krate, &inside, tokens[at].span()).into_token_stream(), end - at))
    }
}
