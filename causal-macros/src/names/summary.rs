//! The names and paths that one item mentions.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, ImplItem, Item};

use crate::syntax::{self, identifiers};

/// What one item mentions.
#[derive(Default)]
pub(super) struct Summary {
    /// The name by which other code reaches the item. For a method, that is its type's name.
    pub(super) name: String,
    /// The name of an inherent method, which other code must mention too in order to reach it.
    pub(super) method: Option<String>,
    /// How a warning names the item, as in "fn helper".
    pub(super) title: String,
    pub(super) annotated: bool,
    pub(super) mentions: BTreeSet<String>,
    pub(super) paths: BTreeSet<Vec<String>>,
    pub(super) dereferences: bool,
    /// The function's name, if it is a `const fn`.
    pub(super) constant: Option<String>,
}

impl Summary {
    pub(super) fn of(item: &Item, annotated: bool) -> Vec<Summary> {
        let (keyword, name) = match item {
            Item::Impl(block) => return Summary::of_impl(block, annotated),
            Item::Fn(item) => ("fn", &item.sig.ident),
            Item::Static(item) => ("static", &item.ident),
            Item::Const(item) => ("const", &item.ident),
            Item::Struct(item) => ("struct", &item.ident),
            Item::Enum(item) => ("enum", &item.ident),
            Item::Type(item) => ("type", &item.ident),
            Item::Macro(syn::ItemMacro { ident: Some(name), .. }) => ("macro_rules!", name),
            _ => return Vec::new(),
        };
        let mut summary = Summary::new(keyword, name.to_string(), item, annotated);
        summary.visit_item(item);
        vec![summary]
    }

    fn of_impl(block: &syn::ItemImpl, annotated: bool) -> Vec<Summary> {
        let Some(name) = syntax::type_name(&block.self_ty) else { return Vec::new() };
        let methods = block.items.iter().filter_map(|item| {
            let ImplItem::Fn(method) = item else { return None };
            let annotated = annotated || method.attrs.iter().any(syntax::mentions_causal);
            let mut summary = Summary::new("impl", name.to_string(), method, annotated);
            summary.method = block.trait_.is_none().then(|| method.sig.ident.to_string());
            summary.visit_impl_item_fn(method);
            Some(summary)
        });
        methods.collect()
    }

    fn new(keyword: &str, name: String, item: &impl ToTokens, annotated: bool) -> Summary {
        let (title, mentions) = (format!("{keyword} {name}"), identifiers(item.to_token_stream()));
        Summary { title, name, annotated, mentions, ..Summary::default() }
    }

    pub(super) fn is_reached_by(&self, mentions: &BTreeSet<String>) -> bool {
        mentions.contains(&self.name) && self.method.iter().all(|method| mentions.contains(method))
    }

    fn visit_tokens(&mut self, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(group) => self.visit_tokens(group.stream()),
                _ => self.paths.extend(syntax::path_at(&tokens, at)),
            }
        }
    }
}

impl Visit<'_> for Summary {
    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.insert(syntax::segments(path));
        visit::visit_path(self, path);
    }

    fn visit_signature(&mut self, signature: &syn::Signature) {
        if signature.constness.is_some() {
            self.constant.get_or_insert_with(|| signature.ident.to_string());
        }
        visit::visit_signature(self, signature);
    }

    fn visit_item_use(&mut self, import: &syn::ItemUse) {
        self.visit_tokens(import.tree.to_token_stream());
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_tokens(call.tokens.clone());
    }

    fn visit_expr(&mut self, expression: &Expr) {
        let is_access = match expression {
            Expr::Unary(unary) => matches!(unary.op, syn::UnOp::Deref(_)),
            Expr::MethodCall(call) => call.method == "read" || call.method == "write",
            Expr::Path(path) => path.path.segments.iter().rev().skip(1).any(|it| it.ident == "ptr"),
            _ => false,
        };
        self.dereferences |= is_access && self.mentions.contains("unsafe");
        visit::visit_expr(self, expression);
    }
}
