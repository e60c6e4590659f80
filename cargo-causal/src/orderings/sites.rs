//! The orderings of a program, each tied to the operations that runs have reached with it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;
use std::{fmt, fs};

use causal_engine::event::{EventKind, Strength};
use causal_engine::primitives::overrides::{Override, Reached};
use causal_engine::report::words::atomic_kind;
use causal_engine::report::{OrderingKey, Place};

use super::source::{AtomicCall, Literal, OrderingArgument, Position, SourceFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SiteId(usize);

/// The orderings that differ from what is written.
pub type Assignment = BTreeMap<SiteId, Strength>;

/// Where an operation's ordering comes from.
#[derive(Clone)]
pub enum Origin {
    /// Only such an ordering is ever edited.
    Literal(Literal),
    Variable,
    Macro,
    /// The call is in a package that is not built from a path.
    Dependency,
}

/// One ordering in the source. An argument that is a variable has a site for each value that it has had.
pub struct OrderingSite {
    pub path: PathBuf,
    /// The path as it is shown.
    pub file: String,
    pub position: Position,
    pub kind: EventKind,
    pub written: Strength,
    pub origin: Origin,
    /// The folder of its package, if that is built from a path.
    pub package: Option<PathBuf>,
    pub is_in_tests: bool,
    /// Whether it is spelled in the call of a wrapper, which may do more with it than pass it on.
    pub is_wrapped: bool,
    /// The keys of its operations. A key is marked if it is of a failure whose ordering is derived from this one.
    keys: BTreeSet<(OrderingKey, bool)>,
    /// Those keys, and the keys of the wrappers through which the ordering passes.
    pub inner_keys: BTreeSet<OrderingKey>,
}

impl fmt::Display for OrderingSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { line, column } = self.position;
        write!(f, "the {} at {}:{line}:{column}", atomic_kind(self.kind), self.file)
    }
}

/// A file of a package that is built from a path.
#[derive(Clone)]
struct OwnFile {
    path: PathBuf,
    package: PathBuf,
    source: Rc<SourceFile>,
}

pub struct Sites {
    pub root: PathBuf,
    path_packages: BTreeSet<PathBuf>,
    target_dir: PathBuf,
    /// Each file that has been asked for, by its canonical path.
    files: BTreeMap<PathBuf, Option<OwnFile>>,
    list: Vec<OrderingSite>,
}

/// The ordering with which `compare_and_swap` fails. Wrappers derive theirs in the same way.
fn on_failure(success: Strength) -> Strength {
    match success {
        Strength::Release => Strength::Relaxed,
        Strength::AcqRel => Strength::Acquire,
        other => other,
    }
}

impl std::ops::Index<SiteId> for Sites {
    type Output = OrderingSite;

    fn index(&self, id: SiteId) -> &OrderingSite {
        &self.list[id.0]
    }
}

impl Sites {
    pub fn new(root: &Path, target_dir: &Path, path_packages: BTreeSet<PathBuf>) -> Sites {
        let [root, target_dir] =
            [root, target_dir].map(|it| it.canonicalize().unwrap_or_else(|_| it.to_owned()));
        Sites { root, path_packages, target_dir, files: BTreeMap::new(), list: Vec::new() }
    }

    /// All the sites so far, in the order of the source.
    pub fn ids(&self) -> Vec<SiteId> {
        let mut ids = Vec::from_iter((0..self.list.len()).map(SiteId));
        ids.sort_by_key(|&id| (&self[id].file, self[id].position, self[id].written));
        ids
    }

    /// The file in which a literal at `path` was found.
    pub fn source(&self, path: &Path) -> Option<&SourceFile> {
        Some(&self.files.get(path)?.as_ref()?.source)
    }

    pub fn overrides(&self, assignment: &Assignment) -> Vec<Override> {
        let of_site = |(&id, &replacement): (&SiteId, &Strength)| {
            self[id].keys.iter().map(move |&(key, is_failure)| {
                let [written, replacement] = [self[id].written, replacement]
                    .map(|it| if is_failure { on_failure(it) } else { it });
                Override { key, written, replacement }
            })
        };
        assignment.iter().flat_map(of_site).collect()
    }

    /// Returns the site of an operation that a run has reached.
    pub fn note(&mut self, reached: &Reached) -> Option<SiteId> {
        let (literal, depth) = self.find_literal(reached);
        let (id, is_failure) = literal.or_else(|| Some((self.find_innermost(reached)?, false)))?;
        let site = &mut self.list[id.0];
        site.is_wrapped |= literal.is_some() && depth > 0;
        // The key has every call that was looked at, so that no two sites share one.
        site.keys.insert((reached.calls[depth].1, is_failure));
        site.inner_keys.extend(reached.calls[..=depth].iter().map(|it| it.1));
        Some(id)
    }

    /// Follows the ordering outwards, through wrappers with the names of atomic operations, to where it is spelled. Returns
    /// that site and whether the ordering is derived from it, and the index of the last call that it has looked at.
    fn find_literal(&mut self, reached: &Reached) -> (Option<(SiteId, bool)>, usize) {
        for (depth, (place, _)) in reached.calls.iter().enumerate() {
            let Some(file) = self.own_file(&self.root.join(&place.file)) else { continue };
            let Some(call) = file.source.call_at(place.line, place.column, reached.counts_widths)
            else {
                return (None, depth);
            };
            let is_failure = reached.kind == EventKind::Load
                && call.arguments.iter().all(|it| it.kind == EventKind::Update);
            let Some(argument) =
                call.arguments.iter().find(|it| it.kind == reached.kind || is_failure)
            else {
                return (None, depth);
            };
            if let Some(Literal { strength, .. }) = argument.literal {
                let expected = if is_failure { on_failure(strength) } else { strength };
                let site = (expected == reached.written)
                    .then(|| (self.intern_argument(&file, call, argument, strength), is_failure));
                return (site, depth);
            }
        }
        (None, reached.calls.len().saturating_sub(1))
    }

    /// The site of an operation whose ordering is spelled nowhere that can be edited.
    fn find_innermost(&mut self, reached: &Reached) -> Option<SiteId> {
        let &Reached { kind, written, counts_widths, ref calls, .. } = reached;
        let &(Place { ref file, line, column }, _) = calls.first()?;
        let (path, position) = (self.root.join(file), Position { line, column });
        let id = match self.own_file(&path) {
            None => self.intern(self.site(&path, position, kind, written, Origin::Dependency)),
            Some(file) => {
                let call = file.source.call_at(line, column, counts_widths);
                let variable = call.and_then(|call| {
                    call.arguments.iter().find(|it| it.kind == kind && it.literal.is_none())
                });
                match call.zip(variable) {
                    Some((call, argument)) => self.intern_argument(&file, call, argument, written),
                    None => {
                        let site = self.site(&file.path, position, kind, written, Origin::Macro);
                        self.intern(OrderingSite { package: Some(file.package), ..site })
                    }
                }
            }
        };
        Some(id)
    }

    /// Adds the orderings that are spelled in those of `members` that were built, whether or not a run has reached them.
    /// Returns the packages that belong to the workspace.
    pub fn scan_members(&mut self, mut members: Vec<PathBuf>) -> Vec<PathBuf> {
        members.retain(|it| self.path_packages.contains(it));
        members.iter().for_each(|folder| self.scan(folder));
        members.into_iter().chain([self.root.clone()]).collect()
    }

    fn scan(&mut self, folder: &Path) {
        for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path()) {
            let is_hidden =
                path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"."));
            let is_apart = |name| path.join(name).exists();
            if path.is_dir()
                && !(is_hidden
                    || path.is_symlink()
                    || is_apart("Cargo.toml")
                    || is_apart("CACHEDIR.TAG"))
            {
                self.scan(&path);
            } else if let Some(file) =
                path.extension().filter(|&it| it == "rs").and_then(|_| self.own_file(&path))
            {
                for call in &file.source.calls {
                    for argument in &call.arguments {
                        if let Some(literal) = &argument.literal {
                            self.intern_argument(&file, call, argument, literal.strength);
                        }
                    }
                }
            }
        }
    }

    fn own_file(&mut self, path: &Path) -> Option<OwnFile> {
        // The compiler names a file so if a `#[path]` leads to it from a member, wherever it lies.
        let is_included =
            path.starts_with(&self.root) && path.components().any(|it| it == Component::ParentDir);
        let path = path
            .canonicalize()
            .ok()
            .filter(|it| it.is_file() && !it.starts_with(&self.target_dir))?;
        let read = || {
            let nearest = path.ancestors().find(|it| it.join("Cargo.toml").is_file());
            let package = nearest.filter(|&it| it == self.root || self.path_packages.contains(it));
            let package = package.or(is_included.then_some(&self.root))?.to_owned();
            let source =
                fs::read_to_string(&path).map_err(anyhow::Error::from).and_then(SourceFile::parse);
            let source = source
                .inspect_err(|error| eprintln!("warning: {} is left out: {error}", path.display()));
            Some(OwnFile { path: path.clone(), package, source: Rc::new(source.ok()?) })
        };
        self.files.entry(path.clone()).or_insert_with(read).clone()
    }

    fn site(
        &self,
        path: &Path,
        position: Position,
        kind: EventKind,
        written: Strength,
        origin: Origin,
    ) -> OrderingSite {
        let file = path.strip_prefix(&self.root).unwrap_or(path).display().to_string();
        let (path, keys, inner_keys) = (path.to_owned(), BTreeSet::new(), BTreeSet::new());
        OrderingSite {
            path,
            file,
            position,
            kind,
            written,
            origin,
            package: None,
            is_in_tests: false,
            is_wrapped: false,
            keys,
            inner_keys,
        }
    }

    fn intern_argument(
        &mut self,
        file: &OwnFile,
        call: &AtomicCall,
        argument: &OrderingArgument,
        written: Strength,
    ) -> SiteId {
        let origin = match &argument.literal {
            _ if call.is_in_macro => Origin::Macro,
            Some(literal) => Origin::Literal(literal.clone()),
            None => Origin::Variable,
        };
        let mut names = file.path.strip_prefix(&file.package).unwrap_or(&file.path).iter();
        let is_in_tests = call.is_in_tests
            || names.any(|it| {
                ["tests", "tests.rs", "examples", "benches"].iter().any(|name| it == *name)
            });
        let site = self.site(&file.path, argument.position, argument.kind, written, origin);
        self.intern(OrderingSite { package: Some(file.package.clone()), is_in_tests, ..site })
    }

    fn intern(&mut self, site: OrderingSite) -> SiteId {
        let is_same = |it: &OrderingSite| {
            (it.position, it.kind, it.written) == (site.position, site.kind, site.written)
                && it.path == site.path
        };
        SiteId(self.list.iter().position(is_same).unwrap_or_else(|| {
            self.list.push(site);
            self.list.len() - 1
        }))
    }
}
