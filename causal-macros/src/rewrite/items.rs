//! Items: what each kind of item needs beyond a visit of what is inside it.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Error, FnArg, Item, ItemFn, Signature, Stmt};

use super::rewriter::{Context, Rewriter};
use super::{arc, loops, plain};
use crate::emit::{generate, identifier, Private};
use crate::names::{self, Resolution};
use crate::options::Options;
use crate::{harness, syntax};

impl Rewriter {
    /// Returns the item, and those that must stand beside it.
    pub(super) fn item(&mut self, mut item: Item, mut options: Options) -> Vec<Item> {
        // An item sees none of the variables around it.
        let outer = (
            std::mem::take(&mut self.locals),
            std::mem::take(&mut self.mentions),
            self.defaults.clone(),
        );
        let mut beside = self.conditional(|this| {
            if let Some(attributes) = syntax::item_attributes_mut(&mut item) {
                this.attributes(attributes);
                this.absorb(attributes, &mut options);
            }
            this.report(harness::check_target(&item, &options));
            this.defaults = options.defaults();
            this.within(Context::default(), |this| this.item_contents(&mut item, &options))
        });
        beside.extend(self.mentions.drain(..));
        (self.locals, self.mentions, self.defaults) = outer;
        let beside = (!beside.is_empty()).then_some(Item::Verbatim(beside));
        [item].into_iter().chain(beside).collect()
    }

    /// Takes over Causal's attributes inside annotated code, under whatever name they were imported.
    fn absorb(&mut self, attributes: &mut Vec<Attribute>, options: &mut Options) {
        for attribute in attributes.iter_mut() {
            let (syn::Meta::Path(path) | syn::Meta::List(syn::MetaList { path, .. })) =
                &mut attribute.meta
            else {
                continue;
            };
            if let (Some(Resolution::Causal(inside)), false) =
                (self.scope.resolve(path), path.segments[0].ident == "causal")
            {
                self.mention(path, path.segments.len());
                let (span, names) = (syntax::start(path), inside.iter().map(|it| identifier(it)));
                *path = syn::parse_quote_spanned!(span=> causal #(::#names)*);
            }
        }
        let absorbed = options.absorb(attributes);
        self.report(absorbed);
    }

    fn item_contents(&mut self, item: &mut Item, options: &Options) -> TokenStream {
        match item {
            Item::Mod(module) => self.module(module),
            Item::Use(import) => self.import(import),
            Item::Fn(function) => self.free_function(function, options),
            Item::Macro(definition) if definition.ident.is_some() => {
                self.macro_definition(definition)
            }
            _ => visit_mut::visit_item_mut(self, item),
        }
        match item {
            Item::Static(allocator) => wrap_allocator(allocator).unwrap_or_default(),
            _ => plain::implementation(item).unwrap_or_default(),
        }
    }

    fn module(&mut self, module: &mut syn::ItemMod) {
        let Some((_, items)) = &mut module.content else { return };
        let inner = self.scope.enter_annotated(Some(&module.ident), &*items);
        let outer = std::mem::replace(&mut self.scope, inner);
        for item in std::mem::take(items) {
            items.extend(self.item(item, self.defaults.clone()));
        }
        self.scope = outer;
    }

    fn free_function(&mut self, function: &mut ItemFn, options: &Options) {
        let is_test = harness::is_test(function, options);
        let unseen = is_test.then(|| {
            let is_demoted = |name: &str| self.facts.is_needlessly_const(name);
            names::unseen_code(&self.scope, function.to_token_stream(), is_demoted)
        });
        if !options.is_rewritten {
            self.visit_item_fn_mut(function);
        }
        if options.allow_races.is_some() {
            self.report(harness::allow_races(&function.sig, &mut function.block));
        }
        if let Some(unseen) = unseen {
            self.report(harness::wrap(function, options, &unseen));
        }
    }

    pub(super) fn method(
        &mut self,
        attributes: &mut Vec<Attribute>,
        signature: &mut Signature,
        mut body: Option<&mut Block>,
    ) {
        let mut options = Options::default();
        self.absorb(attributes, &mut options);
        if options.explicit_test {
            let message = "a method cannot be a test; put `#[causal::test]` on a free function";
            self.report(Err(Error::new_spanned(&signature.ident, message)));
        }
        self.function(attributes, signature, body.as_deref_mut());
        if let (Some(_), Some(body)) = (options.allow_races, body) {
            self.report(harness::allow_races(signature, body));
        }
    }

    pub(super) fn function(
        &mut self,
        attributes: &mut Vec<Attribute>,
        signature: &mut Signature,
        mut body: Option<&mut Block>,
    ) {
        self.attributes(attributes);
        if self.facts.is_needlessly_const(&signature.ident.to_string())
            && signature.constness.take().is_some()
        {
            attributes.push(syn::parse_quote!(#[allow(clippy::missing_const_for_fn)]));
        }
        let context = Context {
            is_unsafe: signature.unsafety.is_some(),
            is_const: signature.constness.is_some(),
            returns: match &signature.output {
                syn::ReturnType::Type(_, ty) => self.counted_type(ty),
                syn::ReturnType::Default => None,
            },
        };
        let takes_arc = signature.receiver().is_some_and(|it| match &*it.ty {
            syn::Type::Reference(to) => self.counted_type(&to.elem).is_some(),
            ty => self.counted_type(ty).is_some(),
        });
        let earlier = self.mentions.len();
        self.scoped(|this| {
            if let Some(receiver) = signature.receiver() {
                this.locals.declare(&"self", this.known_of_type(&receiver.ty));
            }
            this.visit_signature_mut(signature);
            let Some(body) = &mut body else { return };
            let note = loops::effect_note(this, &signature.ident, body);
            this.within(context, |this| this.function_body(body));
            body.stmts.splice(..0, note.filter(|_| !context.is_const));
            // Nothing can stand beside a method, and an attribute cannot tell that it is on one.
            body.stmts.splice(..0, this.mentions.drain(earlier..).map(syntax::verbatim));
        });
        if let (true, Some(FnArg::Receiver(receiver))) = (takes_arc, signature.inputs.first_mut()) {
            arc::accept_receiver(receiver, body);
        }
    }

    /// Visits a function's body, whose last expression may have to coerce to the return type.
    fn function_body(&mut self, body: &mut Block) {
        let coerces =
            matches!(body.stmts.last(), Some(Stmt::Expr(it, None)) if self.has_own_type(it));
        self.visit_block_mut(body);
        let target = self.context.returns.filter(|_| coerces);
        if let (Some(counted), Some(Stmt::Expr(tail, _))) = (target, body.stmts.last_mut()) {
            counted.allow_coercion(tail);
        }
    }
}

/// Moves `#[global_allocator]` to a static that tells Causal of each free and calls the user's.
fn wrap_allocator(allocator: &mut syn::ItemStatic) -> Option<TokenStream> {
    let position = allocator.attrs.iter().position(|it| it.path().is_ident("global_allocator"))?;
    let (name, ty) = (&allocator.ident, &allocator.ty);
    if syntax::identifiers(ty.to_token_stream())
        .is_superset(&["causal", "Allocator"].map(String::from).into())
    {
        return None;
    }
    let (attribute, conditions) =
        (allocator.attrs.remove(position), syntax::conditions(&allocator.attrs));
    Some(generate!(#conditions const _: () = {
        #attribute
        static __CAUSAL_ALLOCATOR: #Private::Allocator<#Private::Forward<#ty>> =
            #Private::Allocator::new(#Private::Forward(&#name));
    };))
}
