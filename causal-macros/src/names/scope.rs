//! Resolves paths as rustc would, as far as the rewrite needs.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::rc::Rc;

use super::outline::{Declaration, Outline, SelfKind};
use super::{source, standard};
use crate::syntax;

/// What a path names.
#[derive(Clone)]
pub(crate) enum Resolution {
    /// The path names an item of std's.
    Standard {
        krate: String,
        /// The segments after the crate.
        path: Vec<String>,
        /// Whether an annotated `use` on the way already points it at Causal.
        redirected: bool,
    },
    /// The path names an item of the runtime's; these are the segments after the crate.
    Causal(Vec<String>),
    Module(Scope),
    StaticMut,
    LocalCell,
    Struct,
    Other,
}

/// A module or block, with those around it. The default is a module that has no names.
#[derive(Clone, Default)]
pub(crate) struct Scope(Rc<Level>);

#[derive(Default)]
struct Level {
    outline: Rc<Outline>,
    is_block: bool,
    parent: Parent,
    /// Where the files of its `mod name;` declarations are.
    folder: Option<PathBuf>,
}

#[derive(Default)]
enum Parent {
    Scope(Scope),
    /// The parent is whichever module declares this file. That module is read only if a path leads there.
    OfFile(PathBuf, OnceCell<Option<Scope>>),
    #[default]
    None,
}

/// The lookups under way. Imports may form cycles, and a lookup that meets itself finds nothing.
type Visited = Vec<(*const Outline, String)>;

impl Scope {
    pub(super) fn of_file(outline: Rc<Outline>, file: PathBuf, parent: Option<Scope>) -> Scope {
        let folder = Some(source::folder_of(&file));
        let parent = parent.map_or(Parent::OfFile(file, OnceCell::new()), Parent::Scope);
        Scope(Rc::new(Level { outline, is_block: false, parent, folder }))
    }

    /// Enters the named inline module, or a block.
    pub(crate) fn enter(&self, module: Option<&str>, outline: Rc<Outline>) -> Scope {
        let folder = self.0.folder.as_ref().map(|folder| folder.join(module.unwrap_or_default()));
        let parent = Parent::Scope(self.clone());
        Scope(Rc::new(Level { outline, is_block: module.is_none(), parent, folder }))
    }

    /// Enters the annotated module, or block, that holds `items`.
    pub(crate) fn enter_annotated<'a>(
        &self,
        module: Option<&syn::Ident>,
        items: impl IntoIterator<Item = &'a syn::Item>,
    ) -> Scope {
        let outline = Rc::new(Outline::of_items(items, true));
        self.enter(module.map(ToString::to_string).as_deref(), outline)
    }

    pub(super) fn outline(&self) -> &Rc<Outline> {
        &self.0.outline
    }

    fn parent(&self) -> Option<Scope> {
        match &self.0.parent {
            Parent::Scope(parent) => Some(parent.clone()),
            Parent::OfFile(file, found) => {
                let scope_of = |(outline, file)| Scope::of_file(outline, file, None);
                found.get_or_init(|| source::declaring_module(file).map(scope_of)).clone()
            }
            Parent::None => None,
        }
    }

    /// This scope and those around it, innermost first.
    pub(super) fn outwards(&self) -> impl Iterator<Item = Scope> {
        std::iter::successors(Some(self.clone()), Scope::parent)
    }

    fn module(&self) -> Option<Scope> {
        self.outwards().find(|scope| !scope.0.is_block)
    }

    pub(crate) fn resolve(&self, path: &syn::Path) -> Option<Resolution> {
        let root = path.leading_colon.iter().map(|_| String::new());
        self.resolve_segments(&root.chain(syntax::segments(path)).collect::<Vec<_>>())
    }

    pub(crate) fn resolve_segments(&self, path: &[String]) -> Option<Resolution> {
        self.follow(path, false, &mut Visited::new())
    }

    pub(crate) fn resolve_name(&self, name: &str) -> Option<Resolution> {
        self.resolve_segments(&[name.to_owned()])
    }

    /// `annotated` tells whether the path stands in a `use` that the macros rewrite.
    fn follow(
        &self,
        path: &[String],
        annotated: bool,
        visited: &mut Visited,
    ) -> Option<Resolution> {
        let (mut meaning, rest) = match path {
            [_, _, private, _, krate, rest @ ..] if private == "__private" => {
                let (krate, path) = (krate.clone(), rest.to_vec());
                return Some(Resolution::Standard { krate, path, redirected: true });
            }
            [root, name, rest @ ..] if root.is_empty() => (external(name)?, rest),
            [name, rest @ ..] => (self.lexical(name, visited)?, rest),
            [] => return None,
        };
        if let Resolution::Standard { path, redirected, .. } = &mut meaning {
            *redirected |= annotated && path.is_empty();
        }
        for name in rest {
            match &mut meaning {
                Resolution::Standard { path, .. } | Resolution::Causal(path) => {
                    path.push(name.clone())
                }
                Resolution::Module(module) => meaning = module.member(name, visited)?,
                _ => return Some(Resolution::Other),
            }
        }
        Some(meaning)
    }

    fn lexical(&self, name: &str, visited: &mut Visited) -> Option<Resolution> {
        match name {
            "crate" => return self.outwards().last().map(Resolution::Module),
            "self" => return self.module().map(Resolution::Module),
            "super" => return self.module()?.member(name, visited),
            _ => {}
        }
        self.member(name, visited).or_else(|| match self.0.is_block {
            true => self.parent()?.lexical(name, visited),
            false => external(name),
        })
    }

    fn member(&self, name: &str, visited: &mut Visited) -> Option<Resolution> {
        if name == "super" {
            return self.parent()?.module().map(Resolution::Module);
        }
        let key = (Rc::as_ptr(&self.0.outline), name.to_owned());
        if visited.contains(&key) {
            return None;
        }
        let depth = visited.len();
        visited.push(key);
        let meaning = match self.0.outline.names.get(name) {
            Some(declarations) => {
                let meanings = declarations.iter().map(|it| self.declared(name, it, visited));
                meanings.min_by_key(Resolution::rank)
            }
            None => self.through_globs(name, visited),
        };
        // A lookup that failed stays on the list: it would fail again, by another route.
        if meaning.is_some() {
            visited.truncate(depth);
        }
        meaning
    }

    fn declared(&self, name: &str, declaration: &Declaration, visited: &mut Visited) -> Resolution {
        match declaration {
            Declaration::Import { path, annotated } => {
                self.follow(path, *annotated, visited).unwrap_or(Resolution::Other)
            }
            Declaration::Module(outline) => {
                Resolution::Module(self.enter(Some(name), outline.clone()))
            }
            Declaration::FileModule(path) => {
                let folder = self.0.folder.as_deref();
                let module = folder.and_then(|it| source::module(it, name, path.as_deref()));
                let module =
                    module.map(|(outline, file)| Scope::of_file(outline, file, Some(self.clone())));
                module.map_or(Resolution::Other, Resolution::Module)
            }
            Declaration::StaticMut => Resolution::StaticMut,
            Declaration::LocalCell => Resolution::LocalCell,
            Declaration::Struct => Resolution::Struct,
            Declaration::Other => Resolution::Other,
        }
    }

    fn through_globs(&self, name: &str, visited: &mut Visited) -> Option<Resolution> {
        // The start of a glob's own path is not looked for through that glob.
        let mut globs =
            self.0.outline.globs.iter().filter(|(path, _)| !path.starts_with(&[name.into()]));
        globs.find_map(|(path, annotated)| match self.follow(path, *annotated, visited)? {
            Resolution::Module(module) => module.member(name, visited),
            Resolution::Standard { krate, mut path, redirected } => {
                standard::has_member(&path, name).then(|| {
                    path.push(name.to_owned());
                    Resolution::Standard { krate, path, redirected }
                })
            }
            _ => None,
        })
    }

    /// The names of every `static mut` declared in this scope or around it.
    pub(crate) fn mutable_statics(&self) -> Vec<String> {
        let is_static = |it: &String| matches!(self.resolve_name(it), Some(Resolution::StaticMut));
        let mut names = Vec::new();
        for scope in self.outwards() {
            let declared = scope.0.outline.names.iter();
            let mutable = declared.filter(|(_, it)| matches!(it[..], [Declaration::StaticMut, ..]));
            names.extend(mutable.map(|(name, _)| name.clone()).filter(is_static));
        }
        names.sort();
        names
    }

    /// Whether the function was a `#[test]` before that attribute was expanded.
    pub(crate) fn is_early_test(&self, function: &syn::Ident) -> bool {
        self.0.outline.early_tests.contains(&function.to_string())
    }

    /// Whether an item of this scope, or of one around it, has the word in it.
    pub(crate) fn mentions(&self, word: &str) -> bool {
        self.outwards()
            .any(|scope| scope.0.outline.items.iter().any(|it| it.mentions.contains(word)))
    }

    /// How each method of this name in sight takes `self`, in no particular order.
    pub(crate) fn self_kinds(&self, method: &str, arguments: usize) -> Vec<SelfKind> {
        let mut outlines = Vec::from_iter(self.outwards().map(|it| it.outline().clone()));
        let mut found = Vec::new();
        while let Some(outline) = outlines.pop() {
            let named = outline.methods.iter().filter(|it| it.0 == method && it.1 == arguments);
            found.extend(named.map(|&(.., kind)| kind));
            outlines.extend(outline.children().map(|(_, child)| child.clone()));
        }
        found
    }
}

impl Resolution {
    /// The path within std, if it is something of std's.
    pub(crate) fn into_standard(self) -> Option<Vec<String>> {
        match self {
            Resolution::Standard { path, .. } => Some(path),
            _ => None,
        }
    }

    /// Of several declarations of one name, the one with the lowest rank counts.
    fn rank(&self) -> u8 {
        match self {
            Resolution::Standard { .. } => 0,
            Resolution::Other => 2,
            _ => 1,
        }
    }
}

fn external(name: &str) -> Option<Resolution> {
    if name == "causal" {
        return Some(Resolution::Causal(Vec::new()));
    }
    syntax::is_in(syntax::CRATES, name).then(|| Resolution::Standard {
        krate: name.to_owned(),
        path: Vec::new(),
        redirected: false,
    })
}
