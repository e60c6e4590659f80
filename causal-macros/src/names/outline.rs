//! What a module or block declares. An outline holds no tokens, so it can outlive one expansion.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Attribute, Block, FnArg, ImplItem, Item, Stmt, TraitItem, UseTree};

use super::summary::Summary;
use crate::syntax;

/// The segments of a path. A leading `::` is an empty first segment.
pub(super) type Segments = Vec<String>;

#[derive(Clone)]
pub(super) enum Declaration {
    Import {
        path: Segments,
        annotated: bool,
    },
    Module(Rc<Outline>),
    /// `mod name;`, with its `#[path]` if it has one.
    FileModule(Option<String>),
    StaticMut,
    /// A key of `thread_local!` that holds a `Cell`, in annotated code.
    LocalCell,
    Struct,
    Other,
}

/// How a method takes `self`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SelfKind {
    Arc,
    ArcRef,
    /// The receiver is `&mut self`.
    Exclusive,
    Other,
}

#[derive(Default)]
pub(crate) struct Outline {
    /// A name can have several declarations: in different namespaces, or under different `cfg`s.
    pub(super) names: BTreeMap<String, Vec<Declaration>>,
    /// The path of each glob import, with whether the import is annotated.
    pub(super) globs: Vec<(Segments, bool)>,
    /// Each method's name, how many arguments follow `self`, and how it takes `self`.
    pub(super) methods: Vec<(String, usize, SelfKind)>,
    pub(super) items: Vec<Summary>,
    /// The blocks in this scope that hold items.
    pub(super) blocks: Vec<Rc<Outline>>,
    /// The numbers that [`super::source`] gave to the attributes in this scope.
    pub(super) attributes: BTreeSet<usize>,
    /// The functions whose `#[test]` the compiler takes off before Causal's attribute runs.
    pub(super) early_tests: BTreeSet<String>,
    /// The numbers of Causal's attributes that stand below a generator of tests, which takes them off the function.
    pub(super) late_attributes: BTreeSet<usize>,
    /// The words in the calls of macros that stand for items.
    pub(super) macro_arguments: BTreeSet<String>,
}

impl Outline {
    pub(crate) fn of_items<'a>(items: impl IntoIterator<Item = &'a Item>, annotated: bool) -> Self {
        let mut builder = Builder { outline: Outline::default(), annotated };
        items.into_iter().for_each(|item| builder.visit_item(item));
        builder.outline
    }

    /// The outline of a block, if it may hold items.
    pub(crate) fn of_block(block: &Block, annotated: bool) -> Option<Rc<Self>> {
        block.stmts.iter().any(|it| matches!(it, Stmt::Item(_) | Stmt::Macro(_))).then(|| {
            let mut builder = Builder { outline: Outline::default(), annotated };
            visit::visit_block(&mut builder, block);
            Rc::new(builder.outline)
        })
    }

    /// The inline modules and the blocks directly inside, with the modules' names.
    pub(super) fn children(&self) -> impl Iterator<Item = (Option<&str>, &Rc<Outline>)> {
        let modules = self.names.iter().flat_map(|(name, declarations)| {
            declarations.iter().filter_map(move |declaration| match declaration {
                Declaration::Module(outline) => Some((Some(&**name), outline)),
                _ => None,
            })
        });
        modules.chain(self.blocks.iter().map(|block| (None, block)))
    }
}

struct Builder {
    outline: Outline,
    annotated: bool,
}

impl Builder {
    fn declare(&mut self, name: &impl ToString, declaration: Declaration) {
        self.outline.names.entry(name.to_string()).or_default().push(declaration);
    }

    fn import(&mut self, tree: &UseTree, mut path: Segments) {
        let (source, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(&step.tree, path);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(tree, path.clone()));
            }
            UseTree::Glob(_) => return self.outline.globs.push((path, self.annotated)),
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        if source != "self" {
            path.push(source.to_string());
        }
        if let Some(name) = name.or_else(|| path.last().cloned()) {
            self.declare(&name, Declaration::Import { path, annotated: self.annotated });
        }
    }

    fn declare_item(&mut self, item: &Item) {
        match item {
            Item::Use(import) => {
                let root = import.leading_colon.iter().map(|_| String::new()).collect();
                self.import(&import.tree, root);
            }
            Item::ExternCrate(import) => {
                let name = import.rename.as_ref().map_or(&import.ident, |(_, name)| name);
                let path = vec![String::new(), import.ident.to_string()];
                self.declare(name, Declaration::Import { path, annotated: false });
            }
            Item::Mod(module) => {
                let declaration = match &module.content {
                    Some((_, items)) => {
                        Declaration::Module(Rc::new(Outline::of_items(items, self.annotated)))
                    }
                    None => Declaration::FileModule(syntax::string_value(&module.attrs, "path")),
                };
                self.declare(&module.ident, declaration);
            }
            Item::Static(item) => self.declare_static(&item.ident, &item.mutability),
            Item::Struct(item) => self.declare(&item.ident, Declaration::Struct),
            _ => syntax::item_name(item).iter().for_each(|it| self.declare(it, Declaration::Other)),
        }
    }

    fn note_origin(&mut self, item: &Item) {
        match item {
            Item::Fn(function) => {
                let early = || function.attrs.iter().take_while(|it| !syntax::mentions_causal(it));
                if early().any(|it| it.path().is_ident("test")) {
                    self.outline.early_tests.insert(function.sig.ident.to_string());
                } else if early().any(syntax::generates_tests) {
                    let tag = early().last().and_then(|it| number_of(it.path().get_ident()?));
                    self.outline.late_attributes.extend(tag);
                }
            }
            Item::Macro(call) if call.ident.is_none() => {
                self.outline.macro_arguments.extend(syntax::identifiers(call.mac.tokens.clone()));
            }
            _ => {}
        }
    }

    fn declare_static(&mut self, name: &syn::Ident, mutability: &syn::StaticMutability) {
        let mutable = matches!(mutability, syn::StaticMutability::Mut(_));
        self.declare(name, if mutable { Declaration::StaticMut } else { Declaration::Other });
    }

    fn declare_method(&mut self, signature: &syn::Signature) {
        if let Some(FnArg::Receiver(receiver)) = signature.inputs.first() {
            let kind = match SelfKind::of(receiver) {
                // std's `Wake` takes an `Arc`, but a call by these names is a `Waker`'s.
                _ if syntax::is_in("wake wake_by_ref", &signature.ident) => SelfKind::Other,
                SelfKind::Arc | SelfKind::ArcRef if !self.annotated => SelfKind::Other,
                kind => kind,
            };
            let name = signature.ident.to_string();
            self.outline.methods.push((name, signature.inputs.len() - 1, kind));
        }
    }

    /// Runs `visit` with `annotated` set if the attributes hold one of Causal's.
    fn under(&mut self, attributes: &[Attribute], visit: impl FnOnce(&mut Self)) {
        let outer = self.annotated;
        self.annotated |= attributes.iter().any(syntax::mentions_causal);
        visit(self);
        self.annotated = outer;
    }

    fn find_attributes(&mut self, tokens: TokenStream) {
        for token in tokens {
            match token {
                TokenTree::Group(group) => self.find_attributes(group.stream()),
                TokenTree::Ident(tag) => self.outline.attributes.extend(number_of(&tag)),
                _ => {}
            }
        }
    }
}

impl SelfKind {
    pub(crate) fn of(receiver: &syn::Receiver) -> SelfKind {
        match &*receiver.ty {
            syn::Type::Reference(to) if syntax::is_type(&to.elem, "Arc") => SelfKind::ArcRef,
            syn::Type::Reference(to) if to.mutability.is_some() => SelfKind::Exclusive,
            ty if syntax::is_type(ty, "Arc") => SelfKind::Arc,
            _ => SelfKind::Other,
        }
    }
}

impl Visit<'_> for Builder {
    fn visit_item(&mut self, item: &Item) {
        let attributes = syntax::item_attributes(item);
        if attributes.iter().any(super::conditions::is_false) {
            return;
        }
        self.under(attributes, |this| {
            this.declare_item(item);
            this.note_origin(item);
            this.outline.items.extend(Summary::of(item, this.annotated));
            match item {
                Item::Mod(_) => attributes.iter().for_each(|it| this.visit_attribute(it)),
                _ => visit::visit_item(this, item),
            }
        });
    }

    fn visit_impl_item(&mut self, item: &ImplItem) {
        let ImplItem::Fn(method) = item else { return visit::visit_impl_item(self, item) };
        self.under(&method.attrs, |this| {
            this.declare_method(&method.sig);
            visit::visit_impl_item(this, item);
        });
    }

    fn visit_trait_item(&mut self, item: &TraitItem) {
        if let TraitItem::Fn(method) = item {
            self.declare_method(&method.sig);
        }
        visit::visit_trait_item(self, item);
    }

    fn visit_foreign_item_static(&mut self, item: &syn::ForeignItemStatic) {
        self.declare_static(&item.ident, &item.mutability);
    }

    fn visit_block(&mut self, block: &Block) {
        match Outline::of_block(block, self.annotated) {
            Some(outline) => self.outline.blocks.push(outline),
            None => visit::visit_block(self, block),
        }
    }

    fn visit_attribute(&mut self, attribute: &Attribute) {
        self.find_attributes(attribute.path().to_token_stream());
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.find_attributes(call.tokens.clone());
        for key in syntax::thread_locals(call).unwrap_or_default() {
            let is_cell = self.annotated && syntax::is_type(&key.ty, "Cell");
            let declaration = if is_cell { Declaration::LocalCell } else { Declaration::Other };
            self.declare(&key.ident, declaration);
        }
    }
}

/// Tokens parsed from text have no positions, so each attribute gets a numbered one before it.
pub(super) const TAG: &str = "__causal_attribute_";

/// The number of the attribute that this identifier tags.
fn number_of(identifier: &syn::Ident) -> Option<usize> {
    identifier.to_string().strip_prefix(TAG)?.parse().ok()
}
