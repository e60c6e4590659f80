//! Which orderings a piece of code can name with no path.

use causal_engine::event::Strength;
use proc_macro2::{Delimiter, TokenTree};

#[derive(Clone, Default)]
pub struct Imports {
    bare: Vec<Strength>,
    /// Whether `Ordering` is that of atomics, and not that of `cmp`.
    has_ordering: bool,
    /// Whether an ordering is imported through `std`. Code that does not may be `no_std`.
    uses_std: bool,
}

impl Imports {
    /// The imports of a block whose tokens are `tokens`, inside one that has `self`. A module has those only if it
    /// imports `super::*`.
    pub fn within(&self, tokens: &[TokenTree], is_module: bool) -> Imports {
        let mut paths = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            // An import under a `cfg` may not be there.
            let is_conditional = index > 0
                && matches!(&tokens[index - 1], TokenTree::Group(it) if it.delimiter() == Delimiter::Bracket && it.stream().to_string().starts_with("cfg"));
            if matches!(token, TokenTree::Ident(word) if word == "use") && !is_conditional {
                let tree =
                    tokens[index + 1..].split(|it| is_mark(it, ';')).next().unwrap_or_default();
                flatten(tree, Vec::new(), &mut paths);
            }
        }
        let inherits = !is_module || paths.iter().any(|it| it == &["super", "*"]);
        let mut imports = if inherits { self.clone() } else { Imports::default() };
        for path in &paths {
            let path = Vec::from_iter(path.iter().map(String::as_str));
            match path[..] {
                [.., "Ordering", "*"] if !path.contains(&"cmp") => {
                    imports.bare.extend(Strength::ALL)
                }
                [.., "Ordering"] | [.., "Ordering", "self"] => {
                    imports.has_ordering = path.contains(&"atomic")
                }
                [.., name] if Strength::named(name).is_some() => {
                    imports.bare.extend(Strength::named(name))
                }
                _ => continue,
            }
            imports.uses_std |= path[0] == "std";
        }
        imports
    }

    /// What must come before the name of `strength`.
    pub fn prefix(&self, strength: Strength) -> &'static str {
        match self {
            Imports { bare, .. } if bare.contains(&strength) => "",
            Imports { has_ordering: true, .. } => "Ordering::",
            Imports { uses_std: true, .. } => "std::sync::atomic::Ordering::",
            _ => "core::sync::atomic::Ordering::",
        }
    }
}

pub fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(it) if it.as_char() == mark)
}

/// Adds the paths of one `use` tree. A path that is renamed is left out.
fn flatten(tree: &[TokenTree], mut path: Vec<String>, paths: &mut Vec<Vec<String>>) {
    for token in tree {
        match token {
            TokenTree::Ident(word) if word == "as" => return,
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                let inner = Vec::from_iter(group.stream());
                let branches = inner.split(|it| is_mark(it, ',')).filter(|it| !it.is_empty());
                return branches.for_each(|branch| flatten(branch, path.clone(), paths));
            }
            _ if is_mark(token, ':') => {}
            _ => path.push(token.to_string()),
        }
    }
    paths.push(path);
}
