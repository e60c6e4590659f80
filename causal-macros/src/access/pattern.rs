//! Which parts of a place a pattern touches.

use syn::visit::{self, Visit};
use syn::{Member, Pat};

use super::probe::Use;
use crate::names::{Resolution, Scope};
use crate::syntax;

/// The fields that lead to a part, and what is done with it.
type Part = (Vec<Member>, Use);

/// `patterns` are the arms of a `match`, or the one pattern of a `let`.
pub(crate) fn parts_touched(patterns: &[&Pat], scope: &Scope) -> Vec<Part> {
    let mut parts = Vec::new();
    for (arm, pattern) in patterns.iter().enumerate() {
        let mut found = Vec::new();
        collect(pattern, &[], scope, &mut found);
        // A later arm may never be tried, so the fields that only it names are left out.
        let is_touched = |fields: &[Member], parts: &[Part]| {
            arm == 0 || fields.is_empty() || parts.iter().any(|(known, _)| known == fields)
        };
        for (fields, usage) in found {
            if is_touched(&fields, &parts) && !parts.contains(&(fields.clone(), usage)) {
                parts.push((fields, usage));
            }
        }
    }
    if parts.is_empty() {
        parts.push((Vec::new(), Use::Address));
    }
    parts
}

fn collect(pattern: &Pat, fields: &[Member], scope: &Scope, parts: &mut Vec<Part>) {
    let is_struct = |path: &syn::Path| {
        path.is_ident("Self") || matches!(scope.resolve(path), Some(Resolution::Struct))
    };
    let mut descend = |member: Member, inner: &Pat| {
        collect(inner, &[fields, &[member]].concat(), scope, parts);
    };
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => {}
        Pat::Paren(inner) => collect(&inner.pat, fields, scope, parts),
        Pat::Type(inner) => collect(&inner.pat, fields, scope, parts),
        Pat::Struct(it) if is_struct(&it.path) => {
            let named = it.fields.iter().filter(|field| field.attrs.is_empty());
            named.for_each(|field| descend(field.member.clone(), &field.pat));
        }
        Pat::Tuple(it) => leading(&it.elems).for_each(|(member, inner)| descend(member, inner)),
        Pat::TupleStruct(it) if is_struct(&it.path) => {
            leading(&it.elems).for_each(|(member, inner)| descend(member, inner));
        }
        // The next two patterns may match a struct declared out of sight, or an array, with parts left out.
        Pat::Struct(it) if it.rest.is_some() && it.path.segments.len() == 1 => {
            parts.push((fields.to_vec(), Use::Glance));
        }
        Pat::Slice(it) if it.elems.iter().any(|it| matches!(it, Pat::Wild(_) | Pat::Rest(_))) => {
            parts.push((fields.to_vec(), Use::Glance));
        }
        _ if borrows_mutably(pattern) => parts.push((fields.to_vec(), Use::Write)),
        _ => parts.push((fields.to_vec(), Use::Share)),
    }
}

/// The elements before any `..`, which are those whose positions are known.
fn leading(elements: &syntax::List<Pat>) -> impl Iterator<Item = (Member, &Pat)> {
    let known = elements.iter().take_while(|it| !matches!(it, Pat::Rest(_)));
    known.enumerate().map(|(position, inner)| (syntax::position(position), inner))
}

fn borrows_mutably(pattern: &Pat) -> bool {
    struct Finder(bool);
    impl Visit<'_> for Finder {
        fn visit_pat_ident(&mut self, binding: &syn::PatIdent) {
            self.0 |= binding.by_ref.is_some() && binding.mutability.is_some();
            visit::visit_pat_ident(self, binding);
        }
    }
    let mut finder = Finder(false);
    finder.visit_pat(pattern);
    finder.0
}
