//! Dispatches on syntax, and keeps the scope, the variables and the context up to date.

use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Stmt};

use super::locals::Known;
use super::rewriter::{Context, Rewriter};
use crate::names::Outline;
use crate::syntax;

const CONSTANT: Context = Context { is_unsafe: false, is_const: true, returns: None };

/// Defines methods for the nodes whose `#[cfg]` covers what is inside them.
macro_rules! conditional {
    ($($method:ident: $node:ident),*) => {$(
        fn $method(&mut self, node: &mut syn::$node) {
            self.conditional(|this| this.scoped(|this| visit_mut::$method(this, node)));
        }
    )*};
}

/// Defines methods for the nodes whose expressions are evaluated at compile time.
macro_rules! constant {
    ($($method:ident: $node:ident),*) => {$(
        fn $method(&mut self, node: &mut syn::$node) {
            self.conditional(|this| this.within(CONSTANT, |this| visit_mut::$method(this, node)));
        }
    )*};
}

impl VisitMut for Rewriter {
    conditional!(visit_arm_mut: Arm, visit_field_mut: Field, visit_impl_item_mut: ImplItem,
        visit_trait_item_mut: TraitItem, visit_foreign_item_mut: ForeignItem);

    constant!(visit_item_const_mut: ItemConst, visit_item_static_mut: ItemStatic,
        visit_impl_item_const_mut: ImplItemConst, visit_trait_item_const_mut: TraitItemConst,
        visit_expr_const_mut: ExprConst, visit_type_mut: Type, visit_variant_mut: Variant,
        visit_generic_argument_mut: GenericArgument);

    /// The expression is used as a value. The rewrites visit those that are places themselves.
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        self.conditional(|this| this.expression(expression));
    }

    fn visit_attribute_mut(&mut self, attribute: &mut syn::Attribute) {
        if attribute.path().is_ident("cfg") {
            self.conditions.push(attribute.to_token_stream());
        }
        // Many lints pass over rewritten code, which would leave an expectation unfulfilled.
        if let syn::Meta::List(list) = &mut attribute.meta {
            if list.path.is_ident("expect") {
                list.path = syn::Ident::new("allow", syntax::start(&list.path)).into();
            }
        }
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        let outer = self.scope.clone();
        if let Some(outline) = Outline::of_block(block, true) {
            self.scope = outer.enter(None, outline);
        }
        let earlier = std::mem::take(&mut self.mentions);
        self.scoped(|this| this.statements(&mut block.stmts));
        block.stmts.splice(..0, self.mentions.drain(..).map(syntax::verbatim));
        (self.scope, self.mentions) = (outer, earlier);
    }

    fn visit_expr_unsafe_mut(&mut self, block: &mut syn::ExprUnsafe) {
        let context = Context { is_unsafe: true, ..self.context };
        self.within(context, |this| visit_mut::visit_expr_unsafe_mut(this, block));
    }

    fn visit_expr_closure_mut(&mut self, closure: &mut syn::ExprClosure) {
        self.closure(closure.capture.is_some(), |this| {
            closure.inputs.iter_mut().for_each(|input| this.visit_pat_mut(input));
            this.visit_return_type_mut(&mut closure.output);
            this.visit_expr_mut(&mut closure.body);
        });
    }

    fn visit_expr_async_mut(&mut self, block: &mut syn::ExprAsync) {
        self.closure(block.capture.is_some(), |this| this.visit_block_mut(&mut block.block));
    }

    fn visit_expr_return_mut(&mut self, exit: &mut syn::ExprReturn) {
        self.attributes(&mut exit.attrs);
        exit.expr.iter_mut().for_each(|value| self.converted(value, self.context.returns));
    }

    fn visit_expr_repeat_mut(&mut self, array: &mut syn::ExprRepeat) {
        self.visit_expr_mut(&mut array.expr);
        self.within(CONSTANT, |this| this.visit_expr_mut(&mut array.len));
    }

    fn visit_expr_for_loop_mut(&mut self, each: &mut syn::ExprForLoop) {
        self.attributes(&mut each.attrs);
        self.visit_expr_mut(&mut each.expr);
        self.scoped(|this| {
            this.visit_pat_mut(&mut each.pat);
            this.visit_block_mut(&mut each.body);
        });
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        self.conditional(|this| visit_mut::visit_field_value_mut(this, field));
        if syntax::variable(&field.expr).is_none() {
            field.colon_token.get_or_insert_default();
        }
    }

    fn visit_pat_ident_mut(&mut self, binding: &mut syn::PatIdent) {
        self.locals.declare(&binding.ident, Known::Nothing);
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_pat_type_mut(&mut self, typed: &mut syn::PatType) {
        let known = self.known_of_type(&typed.ty);
        self.conditional(|this| visit_mut::visit_pat_type_mut(this, typed));
        self.declare_known(&typed.pat, known);
    }

    fn visit_generics_mut(&mut self, generics: &mut syn::Generics) {
        generics.type_params().for_each(|it| self.locals.declare(&it.ident, Known::Nothing));
        visit_mut::visit_generics_mut(self, generics);
    }

    fn visit_item_fn_mut(&mut self, function: &mut syn::ItemFn) {
        self.function(&mut function.attrs, &mut function.sig, Some(&mut function.block));
    }

    fn visit_impl_item_fn_mut(&mut self, method: &mut syn::ImplItemFn) {
        self.method(&mut method.attrs, &mut method.sig, Some(&mut method.block));
    }

    fn visit_trait_item_fn_mut(&mut self, method: &mut syn::TraitItemFn) {
        self.method(&mut method.attrs, &mut method.sig, method.default.as_mut());
    }

    fn visit_path_mut(&mut self, path: &mut syn::Path) {
        visit_mut::visit_path_mut(self, path);
        self.redirect(path);
    }

    fn visit_expr_path_mut(&mut self, path: &mut syn::ExprPath) {
        self.qualified_path(&mut path.qself, &mut path.path);
    }

    fn visit_type_path_mut(&mut self, path: &mut syn::TypePath) {
        self.qualified_path(&mut path.qself, &mut path.path);
    }

    fn visit_visibility_mut(&mut self, _: &mut syn::Visibility) {}

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.other_macro(call);
    }
}

impl Rewriter {
    pub(super) fn attributes(&mut self, attributes: &mut [syn::Attribute]) {
        attributes.iter_mut().for_each(|attribute| self.visit_attribute_mut(attribute));
    }

    fn closure(&mut self, moves: bool, visit: impl FnOnce(&mut Self)) {
        self.scoped(|this| {
            this.locals.enter_closure(moves);
            this.within(Context { is_const: false, returns: None, ..this.context }, visit);
        });
    }

    pub(super) fn statements(&mut self, statements: &mut Vec<Stmt>) {
        for statement in std::mem::take(statements) {
            self.conditional(|this| match statement {
                Stmt::Item(item) => {
                    statements
                        .extend(this.item(item, this.defaults.clone()).into_iter().map(Stmt::Item));
                }
                Stmt::Local(local) => statements.extend(this.local(local)),
                Stmt::Expr(mut expression, end) => {
                    this.visit_expr_mut(&mut expression);
                    statements.push(Stmt::Expr(expression, end));
                }
                Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) => {
                    let mut call = Expr::Macro(syn::ExprMacro { attrs, mac });
                    this.visit_expr_mut(&mut call);
                    statements.push(Stmt::Expr(call, semi_token));
                }
            });
        }
    }

    /// Notes what is known of the variable, if the pattern binds one by value and nothing else.
    pub(super) fn declare_known(&mut self, pattern: &syn::Pat, known: Known) {
        if let syn::Pat::Ident(syn::PatIdent { ident, by_ref: None, .. }) = pattern {
            self.locals.declare(ident, known);
        }
    }

    pub(super) fn known_of_type(&self, ty: &syn::Type) -> Known {
        match ty {
            syn::Type::Reference(_) => Known::Reference,
            _ if self.counted_type(ty) == Some(super::counted::Counted::Arc) => Known::Arc,
            _ => Known::Nothing,
        }
    }
}
