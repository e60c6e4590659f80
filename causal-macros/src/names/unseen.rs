//! Finds the code that a test reaches, that matters to its verdict, and that has no attribute.
//!
//! This goes by names alone, so it can be wrong both ways. That is why it only leads to a warning.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, ImplItem, Item};

use super::{standard, Meaning, Scope};
use crate::syntax::{self, identifiers};

/// What one item mentions.
pub(super) struct Summary {
    /// The name by which other code reaches it. For a method, that is its type's name.
    name: String,
    /// For a method of no trait: its own name, which the other code must mention too.
    method: Option<String>,
    /// How to speak of it, as in "fn helper".
    title: String,
    annotated: bool,
    pub(super) mentions: BTreeSet<String>,
    paths: BTreeSet<Vec<String>>,
    dereferences: bool,
    /// Its own name, if it is a `const fn`.
    constant: Option<String>,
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
        Summary {
            title: format!("{keyword} {name}"),
            name,
            method: None,
            annotated,
            mentions: identifiers(item.to_token_stream()),
            paths: BTreeSet::new(),
            dereferences: false,
            constant: None,
        }
    }

    fn is_reached_by(&self, mentions: &BTreeSet<String>) -> bool {
        mentions.contains(&self.name) && self.method.iter().all(|method| mentions.contains(method))
    }

    /// What the item does that Causal would need to see.
    fn hidden(&self, scope: &Scope) -> Option<String> {
        let replaced = self.paths.iter().find_map(|path| match scope.resolve_segments(path)? {
            Meaning::Standard { path, redirected: false, .. }
                if standard::replaced_length(&path).is_some() =>
            {
                let is_idle = ["sleep", "yield_now", "current"].contains(&&*path[1]);
                let orders = ["sync", "thread"].contains(&&*path[0]) && !is_idle;
                orders.then(|| format!("uses std's `{}`", path.join("::")))
            }
            Meaning::StaticMut => Some("uses a `static mut`".to_owned()),
            _ => None,
        });
        replaced.or_else(|| self.dereferences.then(|| "may access memory through a pointer".into()))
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
        self.paths.insert(path.segments.iter().map(|it| it.ident.to_string()).collect());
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

/// The items that `test` reaches and Causal cannot see into, each with what it hides.
/// `is_demoted` tells which `const fn` loses that keyword, and so has its accesses recorded.
pub(crate) fn unseen_code(
    scope: &Scope,
    test: TokenStream,
    is_demoted: impl Fn(&str) -> bool,
) -> BTreeMap<String, String> {
    let scopes: Vec<Scope> = scope.outwards().collect();
    let mut declared = BTreeSet::new();
    let mut waiting = Vec::new();
    for scope in &scopes {
        let items = &scope.outline().items;
        // An inner item hides an outer one of the same name.
        waiting
            .extend(items.iter().filter(|it| !declared.contains(&it.name)).map(|it| (scope, it)));
        declared
            .extend(items.iter().filter(|it| !it.title.starts_with("impl ")).map(|it| &it.name));
    }
    let (mut mentions, mut unseen) = (identifiers(test), BTreeMap::new());
    while let Some(at) = waiting.iter().position(|(_, item)| item.is_reached_by(&mentions)) {
        let (scope, item) = waiting.swap_remove(at);
        mentions.extend(item.mentions.iter().cloned());
        if !item.annotated {
            unseen.extend(
                item.hidden(scope)
                    .map(|what| (item.title.clone(), what + "; it needs `#[causal::instrument]`")),
            );
        } else if let Some(name) =
            item.constant.as_ref().filter(|it| item.dereferences && !is_demoted(it))
        {
            let what =
                "is `const`, so its raw accesses go unrecorded; `cargo causal test` sees them";
            unseen.insert(format!("fn {name}"), what.into());
        }
    }
    unseen
}
