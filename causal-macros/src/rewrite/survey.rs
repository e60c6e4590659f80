//! What must be known of a whole item before any part of it is rewritten.

use std::collections::BTreeSet;

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::Item;

use super::inline::PlaceMacro;
use crate::names::Scope;
use crate::syntax::{self, identifiers};

#[derive(Default)]
pub(super) struct Survey {
    /// The words in code that runs at compile time. A macro among them can hold no probe.
    pub(super) in_const: BTreeSet<String>,
    /// The words in unsafe code. A macro among them may dereference a raw pointer anywhere.
    pub(super) in_unsafe: BTreeSet<String>,
    pub(super) has_unsized_arcs: bool,
    /// Each `macro_rules!`, with the words in it.
    macros: Vec<(String, BTreeSet<String>)>,
    place_macros: Vec<PlaceMacro>,
}

impl Survey {
    pub(super) fn of(item: &Item, scope: &Scope) -> Survey {
        let mut survey = Survey::default();
        survey.visit_item(item);
        for words in [&mut survey.in_const, &mut survey.in_unsafe] {
            while let Some((_, more)) = survey
                .macros
                .iter()
                .find(|(name, more)| words.contains(name) && !more.is_subset(words))
            {
                words.extend(more.iter().cloned());
            }
        }
        let words = identifiers(item.to_token_stream());
        survey.has_unsized_arcs =
            words.contains("Arc") && (words.contains("dyn") || scope.mentions("dyn"));
        survey
    }

    pub(super) fn defines(&self, name: &str) -> bool {
        self.macros.iter().any(|(defined, _)| defined == name)
    }

    /// Which of two macros of one name a call means is more than this can tell.
    pub(super) fn place_macro(&self, name: &syn::Ident) -> Option<&PlaceMacro> {
        let count = self.macros.iter().filter(|(defined, _)| name == defined).count();
        self.place_macros.iter().find(|it| it.name == *name && count == 1)
    }

    fn function(&mut self, signature: &syn::Signature, body: &syn::Block) {
        if signature.constness.is_some() {
            self.constant(body);
        }
        if signature.unsafety.is_some() {
            self.in_unsafe.extend(identifiers(body.to_token_stream()));
        }
    }

    fn constant(&mut self, code: &impl ToTokens) {
        self.in_const.extend(identifiers(code.to_token_stream()));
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

impl Visit<'_> for Survey {
    notes! {
        visit_item_fn(survey, it: ItemFn) survey.function(&it.sig, &it.block);
        visit_impl_item_fn(survey, it: ImplItemFn) survey.function(&it.sig, &it.block);
        visit_item_const(survey, it: ItemConst) survey.constant(&it.expr);
        visit_item_static(survey, it: ItemStatic) survey.constant(&it.expr);
        visit_impl_item_const(survey, it: ImplItemConst) survey.constant(&it.expr);
        visit_trait_item_const(survey, it: TraitItemConst) survey.constant(it);
        visit_expr_const(survey, it: ExprConst) survey.constant(it);
        visit_type_array(survey, it: TypeArray) survey.constant(&it.len);
        visit_expr_repeat(survey, it: ExprRepeat) survey.constant(&it.len);
        visit_variant(survey, it: Variant) survey.constant(it);
        visit_expr_unsafe(survey, it: ExprUnsafe) survey.in_unsafe.extend(identifiers(it.to_token_stream()));
    }

    fn visit_item_macro(&mut self, item: &syn::ItemMacro) {
        let words = identifiers(item.mac.tokens.clone());
        // It may declare a constant whose value is another macro's.
        if words.contains("const") && syntax::declares_constant(item.mac.tokens.clone()) {
            self.in_const.extend(
                words
                    .iter()
                    .filter(|word| item.ident.as_ref().is_none_or(|it| it != word))
                    .cloned(),
            );
        }
        self.place_macros.extend(PlaceMacro::of(item));
        self.macros.extend(item.ident.as_ref().map(|name| (name.to_string(), words)));
    }
}
