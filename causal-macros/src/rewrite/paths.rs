//! Points std's names at Causal's.
//!
//! ```text
//! use std::{fmt, thread};   use ::causal::__private::facade::std::{fmt, thread};
//! Mutex::new(0)             ::causal::__private::facade::std::sync::Mutex::new(0)
//! ```
//!
//! The second rewrite is for a name whose import has no attribute.

use proc_macro2::Span;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, Path, UseTree};

use super::rewriter::Rewriter;
use crate::emit::generate;
use crate::names::{standard, Resolution};
use crate::syntax;

impl Rewriter {
    pub(super) fn resolve(&self, path: &Path) -> Option<Resolution> {
        let first = &path.segments.first()?.ident;
        // A variable does not hide a module of its name.
        let can_be_local = path.segments.len() == 1 || !syntax::is_variable(first);
        if path.leading_colon.is_none() && can_be_local && self.locals.get(first).is_some() {
            return None;
        }
        self.scope.resolve(path)
    }

    /// What the expression names in std, if it is such a path.
    pub(super) fn standard_path(&self, expression: &Expr) -> Option<Vec<String>> {
        match syntax::bare(expression) {
            Expr::Path(path) if path.qself.is_none() => self.resolve(&path.path)?.into_standard(),
            _ => None,
        }
    }

    pub(super) fn qualified_path(&mut self, qself: &mut Option<syn::QSelf>, path: &mut Path) {
        match qself {
            Some(qself) => {
                self.visit_type_mut(&mut qself.ty);
                visit_mut::visit_path_mut(self, path);
            }
            None => self.visit_path_mut(path),
        }
    }

    /// Returns whether the path was changed.
    pub(super) fn redirect(&mut self, path: &mut Path) -> bool {
        let Some(Resolution::Standard { krate, path: inside, redirected: false }) =
            self.resolve(path)
        else {
            return false;
        };
        let Some(length) = standard::replaced_length(&inside) else { return false };
        self.mention(path, path.segments.len().saturating_sub(inside.len() - length));
        let mut ours = facade(&krate, &inside, syntax::start(path));
        for (ours, theirs) in ours.segments.iter_mut().rev().zip(path.segments.iter().rev()) {
            ours.arguments = theirs.arguments.clone();
        }
        *path = ours;
        true
    }

    /// Keeps the imports behind the first `count` segments in use.
    pub(super) fn mention(&mut self, path: &Path, count: usize) {
        if count == 0 || syntax::is_in(syntax::CRATES, &path.segments[0].ident) {
            return;
        }
        let names = path.segments.iter().take(count).map(|segment| {
            let mut name = segment.ident.clone();
            name.set_span(Span::mixed_site());
            name
        });
        let conditions: std::collections::BTreeMap<_, _> =
            self.conditions.iter().map(|it| (it.to_string(), it)).collect();
        let conditions = conditions.values();
        let line = generate!(#(#conditions)* use #(#names)::* as _;);
        if self.mentions.iter().all(|earlier| earlier.to_string() != line.to_string()) {
            self.mentions.push(line);
        }
    }

    pub(super) fn import(&mut self, import: &mut syn::ItemUse) {
        let is_absolute = import.leading_colon.is_some();
        if self.import_tree(&mut import.tree, is_absolute) {
            import.leading_colon = Some(syn::Token![::](syntax::start(&import.tree)));
        }
    }

    /// Returns whether the tree now starts at the runtime's crate.
    fn import_tree(&mut self, tree: &mut UseTree, is_absolute: bool) -> bool {
        let (root, rest) = match tree {
            UseTree::Group(group) => {
                group.items.iter_mut().for_each(|tree| _ = self.import_tree(tree, is_absolute));
                return false;
            }
            UseTree::Path(step) => (&step.ident, Some(&*step.tree)),
            UseTree::Rename(leaf) => (&leaf.ident, None),
            UseTree::Name(_) | UseTree::Glob(_) => return false,
        };
        let path: Vec<String> =
            is_absolute.then(String::new).into_iter().chain([root.to_string()]).collect();
        let Some(Resolution::Standard { krate, path, redirected: false }) =
            self.scope.resolve_segments(&path)
        else {
            return false;
        };
        if !path.is_empty() || !rest.is_none_or(reaches_replaced_module) {
            return false;
        }
        let span = root.span();
        let krate = Ident::new(&krate, span);
        match tree {
            UseTree::Path(step) => step.ident = krate,
            UseTree::Rename(leaf) => leaf.ident = krate,
            _ => {}
        }
        *tree = syn::parse_quote_spanned!(span=> causal::__private::facade::#tree);
        true
    }
}

/// Whether a tree that follows `std::` can lead to a module that Causal stands in for.
fn reaches_replaced_module(tree: &UseTree) -> bool {
    let name = match tree {
        UseTree::Glob(_) => return true,
        UseTree::Group(group) => return group.items.iter().any(reaches_replaced_module),
        UseTree::Path(step) => &step.ident,
        UseTree::Name(leaf) => &leaf.ident,
        UseTree::Rename(leaf) => &leaf.ident,
    };
    name == "self" || syntax::is_in(standard::MODULES, name)
}

/// The path of Causal's version of something in std. It has the user's span, for `#[track_caller]`.
pub(super) fn facade(krate: &str, inside: &[String], span: Span) -> Path {
    let names = std::iter::once(krate).chain(inside.iter().map(String::as_str));
    let names = names.map(|name| Ident::new(name.trim_start_matches("r#"), span));
    syn::parse_quote_spanned!(span=> ::causal::__private::facade #(::#names)*)
}
