//! `macro_rules!` definitions. A body cannot be parsed until its fragments are filled in, so it is
//! handed to a second macro, with what its names meant where it was written.
//!
//! ```text
//! ($p:expr) => { unsafe { *$p } }    ($p:expr) => { expanded! { (options) [imports] unsafe { *$p } } }
//! ```

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{ParseStream, Parser};
use syn::{Block, Item, ItemMacro};

use super::fragments::keep_precedence;
use super::rewriter::{Context, Rewriter};
use crate::emit::{generate, identifier, Private};
use crate::names::{Resolution, Scope};
use crate::options::Options;
use crate::syntax::{self, identifiers};

impl Rewriter {
    pub(super) fn macro_definition(&mut self, definition: &mut ItemMacro) {
        self.attributes(&mut definition.attrs);
        let name = definition.ident.as_ref().map(ToString::to_string).unwrap_or_default();
        if definition.ident.as_ref().is_some_and(|name| self.facts.place_macro(name).is_some()) {
            definition.attrs.push(syn::parse_quote!(#[allow(unused_macros)]));
        }
        let rules = &mut definition.mac.tokens;
        *rules = syntax::map_rules(rules, |body| self.macro_body(&name, body));
    }

    fn macro_body(&mut self, name: &str, body: TokenStream) -> TokenStream {
        let mut words = identifiers(body.clone());
        let body = self.tokens(body, false);
        let is_unsafe = self.facts.in_unsafe.contains(name);
        let matters = is_unsafe
            || ["unsafe", "test", "Arc", "thread_local"].iter().any(|it| words.contains(*it));
        if !matters || self.facts.in_const.contains(name) {
            return body;
        }
        // The fragments may name these modules and statics too.
        words.extend(["ptr", "slice"].map(String::from));
        words.extend(self.scope.mutable_statics());
        let declarations = words.iter().filter_map(|word| self.declaration(word));
        let options = self.defaults.arguments();
        generate!(#Private::expanded! { (#options) #is_unsafe [#(#declarations)*] #body })
    }

    /// An item that gives the name the meaning it has here, if that matters to the rewrite.
    fn declaration(&self, word: &str) -> Option<TokenStream> {
        let meaning = self.scope.resolve_name(word)?;
        let name = syn::parse_str::<syn::Ident>(word).ok()?;
        match meaning {
            Resolution::StaticMut => Some(quote!(static mut #name: () = ();)),
            Resolution::Standard { krate, path, .. } if !path.is_empty() => {
                let (krate, path) = (identifier(&krate), path.iter().map(|it| identifier(it)));
                Some(quote!(use ::#krate #(::#path)* as #name;))
            }
            _ => None,
        }
    }
}

/// Rewrites a body whose fragments have been filled in.
pub(crate) fn expanded(input: TokenStream) -> TokenStream {
    let parser = |input: ParseStream<'_>| {
        let (options, declarations);
        syn::parenthesized!(options in input);
        let options = Options::parse(options.parse()?, false)?;
        let is_unsafe = input.parse::<syn::LitBool>()?.value;
        syn::bracketed!(declarations in input);
        Ok((options, is_unsafe, syntax::parse_all::<Item>(&declarations)?, input.parse()?))
    };
    let (options, is_unsafe, declarations, body) = match parser.parse2(input) {
        Ok(parts) => parts,
        Err(error) => return error.into_compile_error(),
    };
    let body = keep_precedence(body);
    // A body that does not parse as statements is a type or a pattern, or has an error that rustc will explain.
    let Ok(statements) = Block::parse_within.parse2(body.clone()) else { return body };
    let scope = Scope::default().enter_annotated(None, &declarations);
    let context = Context { is_unsafe, ..Context::default() };
    let mut rewriter =
        Rewriter { scope, context, defaults: options.defaults(), ..Rewriter::default() };
    let rewritten = rewriter.opaque_statements(statements);
    let errors = rewriter.errors;
    quote!(#errors #rewritten)
}
