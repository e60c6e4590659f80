//! Finds the code that a test reaches, that matters to its verdict, and that has no attribute.
//!
//! This goes by names alone, so it can be wrong both ways. That is why it only leads to a warning.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;

use super::summary::Summary;
use super::{standard, Resolution, Scope};
use crate::syntax::{identifiers, is_in};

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
            let what = item.hidden(scope).map(|it| it + "; it needs `#[causal::instrument]`");
            unseen.extend(what.map(|what| (item.title.clone(), what)));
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

impl Summary {
    /// What the item does that Causal would need to see.
    fn hidden(&self, scope: &Scope) -> Option<String> {
        let replaced = self.paths.iter().find_map(|path| match scope.resolve_segments(path)? {
            Resolution::Standard { path, redirected: false, .. }
                if standard::replaced_length(&path).is_some() =>
            {
                let is_idle = is_in("sleep yield_now current", &path[1]);
                let orders = is_in("sync thread", &path[0]) && !is_idle;
                orders.then(|| format!("uses std's `{}`", path.join("::")))
            }
            Resolution::StaticMut => Some("uses a `static mut`".to_owned()),
            _ => None,
        });
        replaced.or_else(|| self.dereferences.then(|| "may access memory through a pointer".into()))
    }
}
