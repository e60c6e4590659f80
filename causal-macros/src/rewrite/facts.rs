//! What must be known of a whole item before any part of it is rewritten.

use std::collections::BTreeSet;

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Block, Item, Signature, Visibility};

use super::inline::PlaceMacro;
use crate::names::Scope;
use crate::syntax::{self, identifiers};

type Words = BTreeSet<String>;

#[derive(Default)]
pub(super) struct ItemFacts {
    /// The words in code that may run at compile time. A macro among them can hold no probe.
    pub(super) in_const: Words,
    /// The words in unsafe code. A macro among them may dereference a raw pointer anywhere.
    pub(super) in_unsafe: Words,
    pub(super) has_unsized_arcs: bool,
    /// The words that a macro might put anywhere.
    in_macros: Words,
    /// Each `macro_rules!`, with the words in it.
    macros: Vec<(String, Words)>,
    place_macros: Vec<PlaceMacro>,
    /// Each `const fn` whose callers are all in sight, with the words in it.
    private_const: Vec<(String, Words)>,
    /// Whether the visit is inside a module, beyond which private names do not reach.
    is_enclosed: bool,
}

impl ItemFacts {
    pub(super) fn of(item: &Item, scope: &Scope) -> ItemFacts {
        let mut facts = ItemFacts::default();
        facts.visit_item(item);
        let passed_on = facts.private_const.iter().filter(|it| facts.in_macros.contains(&it.0));
        facts.in_const.extend(passed_on.map(|(name, _)| name.clone()));
        spread(&mut facts.in_const, &[&facts.macros[..], &facts.private_const].concat());
        spread(&mut facts.in_unsafe, &facts.macros);
        let words = identifiers(item.to_token_stream());
        facts.has_unsized_arcs =
            words.contains("Arc") && (words.contains("dyn") || scope.mentions("dyn"));
        facts
    }

    pub(super) fn defines(&self, name: &str) -> bool {
        self.macros.iter().any(|(defined, _)| defined == name)
    }

    /// The place macro of this name. If two macros share the name, there is no telling which one a call means.
    pub(super) fn place_macro(&self, name: &syn::Ident) -> Option<&PlaceMacro> {
        let count = self.macros.iter().filter(|(defined, _)| name == defined).count();
        self.place_macros.iter().find(|it| it.name == *name && count == 1)
    }

    /// Whether this `const fn` is never called at compile time, so that it can do without `const`.
    pub(super) fn is_needlessly_const(&self, name: &str) -> bool {
        self.private_const.iter().any(|(known, _)| known == name) && !self.in_const.contains(name)
    }

    fn function(&mut self, visibility: &Visibility, signature: &Signature, body: &Block) {
        let (name, words) = (signature.ident.to_string(), || identifiers(body.to_token_stream()));
        if signature.unsafety.is_some() {
            self.in_unsafe.extend(words());
        }
        match (signature.constness, visibility) {
            (None, _) => {}
            (_, Visibility::Inherited) if self.is_enclosed => {
                self.private_const.push((name, words()))
            }
            _ => self.in_const.extend(words().into_iter().chain([name])),
        }
    }

    fn constant(&mut self, code: &impl ToTokens) {
        self.in_const.extend(identifiers(code.to_token_stream()));
    }

    fn item_macro(&mut self, item: &syn::ItemMacro) {
        let (name, words) = (item.ident.as_ref(), identifiers(item.mac.tokens.clone()));
        // The macro may declare a constant whose value is another macro's.
        if syntax::declares_constant(item.mac.tokens.clone()) {
            self.in_const
                .extend(words.iter().filter(|it| name.is_none_or(|name| name != it)).cloned());
        }
        self.place_macros.extend(PlaceMacro::of(item));
        self.macros.extend(name.map(|name| (name.to_string(), words)));
    }

    fn macro_call(&mut self, call: &syn::Macro) {
        let plain = "assert assert_eq assert_ne format println vec";
        let is_plain = syntax::is_in(plain, syntax::last_name(&call.path));
        if !is_plain || syntax::declares_constant(call.tokens.clone()) {
            self.in_macros.extend(identifiers(call.tokens.clone()));
        }
    }
}

/// Adds the words of each definition that `words` names, until there are no more.
fn spread(words: &mut Words, definitions: &[(String, Words)]) {
    while let Some((_, more)) =
        definitions.iter().find(|(name, more)| words.contains(name) && !more.is_subset(words))
    {
        words.extend(more.iter().cloned());
    }
}

/// Defines methods that note something of a node, and then go on inside it.
macro_rules! notes {
    ($($method:ident($this:ident, $node:ident: $ty:ident) $note:expr;)*) => {$(
        fn $method(&mut self, $node: &syn::$ty) {
            let $this = &mut *self;
            $note;
            visit::$method(self, $node);
        }
    )*};
}

impl Visit<'_> for ItemFacts {
    notes! {
        visit_item_fn(facts, it: ItemFn) facts.function(&it.vis, &it.sig, &it.block);
        visit_impl_item_fn(facts, it: ImplItemFn) facts.function(&it.vis, &it.sig, &it.block);
        visit_item_const(facts, it: ItemConst) facts.constant(&it.expr);
        visit_item_static(facts, it: ItemStatic) facts.constant(&it.expr);
        visit_impl_item_const(facts, it: ImplItemConst) facts.constant(&it.expr);
        visit_trait_item_const(facts, it: TraitItemConst) facts.constant(it);
        visit_expr_const(facts, it: ExprConst) facts.constant(it);
        visit_type_array(facts, it: TypeArray) facts.constant(&it.len);
        visit_expr_repeat(facts, it: ExprRepeat) facts.constant(&it.len);
        visit_const_param(facts, it: ConstParam) facts.constant(it);
        visit_generic_argument(facts, it: GenericArgument) facts.constant(it);
        visit_variant(facts, it: Variant) facts.constant(&it.discriminant.as_ref().map(|it| &it.1));
        visit_item_use(facts, it: ItemUse) facts.in_macros.extend(identifiers(it.to_token_stream()));
        visit_expr_unsafe(facts, it: ExprUnsafe)
            facts.in_unsafe.extend(identifiers(it.to_token_stream()));
        visit_item_macro(facts, it: ItemMacro) facts.item_macro(it);
        visit_macro(facts, it: Macro) facts.macro_call(it);
    }

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        let outer = std::mem::replace(&mut self.is_enclosed, true);
        visit::visit_item_mod(self, module);
        self.is_enclosed = outer;
    }
}
