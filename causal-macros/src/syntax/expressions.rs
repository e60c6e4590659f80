//! The forms of expressions.

use proc_macro2::TokenStream;
use syn::{Expr, Ident};

use super::is_variable;

/// The expression inside any parentheses and macro fragments.
pub(crate) fn bare(expression: &Expr) -> &Expr {
    match expression {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        _ => expression,
    }
}

pub(crate) fn bare_mut(expression: &mut Expr) -> &mut Expr {
    match expression {
        Expr::Paren(inner) => bare_mut(&mut inner.expr),
        Expr::Group(inner) => bare_mut(&mut inner.expr),
        _ => expression,
    }
}

/// What a field access, an index or a dereference starts from.
pub(crate) fn base(expression: &Expr) -> Option<&Expr> {
    match expression {
        Expr::Field(field) => Some(&field.base),
        Expr::Index(index) => Some(&index.expr),
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => Some(expr),
        _ => None,
    }
}

pub(crate) fn base_mut(expression: &mut Expr) -> Option<&mut Expr> {
    match expression {
        Expr::Field(field) => Some(&mut field.base),
        Expr::Index(index) => Some(&mut index.expr),
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => Some(expr),
        _ => None,
    }
}

pub(crate) fn is_place(expression: &Expr) -> bool {
    matches!(bare(expression), Expr::Path(_)) || base(bare(expression)).is_some()
}

/// The identifier that the expression consists of, if it is a single one.
pub(crate) fn variable(expression: &Expr) -> Option<&Ident> {
    match bare(expression) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// Whether its form shows that the expression is no raw pointer and no `NonNull`.
pub(crate) fn is_never_pointer(expression: &Expr) -> bool {
    match bare(expression) {
        Expr::Call(call) => {
            matches!(&*call.func, Expr::Path(it) if it.path.segments.last().is_some_and(|it| !is_variable(&it.ident)))
        }
        other => matches!(
            other,
            Expr::Reference(_)
                | Expr::Lit(_)
                | Expr::Array(_)
                | Expr::Repeat(_)
                | Expr::Tuple(_)
                | Expr::Struct(_)
        ),
    }
}

/// Whether the expression makes no call, so that it cannot synchronise or leave early.
pub(crate) fn is_inert(expression: &Expr) -> bool {
    match bare(expression) {
        Expr::Lit(_) | Expr::Path(_) | Expr::Closure(_) => true,
        Expr::Field(it) => is_inert(&it.base),
        Expr::Unary(it) => is_inert(&it.expr),
        Expr::Cast(it) => is_inert(&it.expr),
        Expr::Reference(it) => is_inert(&it.expr),
        Expr::Index(it) => is_inert(&it.expr) && is_inert(&it.index),
        Expr::Binary(it) => is_inert(&it.left) && is_inert(&it.right),
        Expr::Tuple(it) => it.elems.iter().all(is_inert),
        _ => false,
    }
}

/// Statements that are already tokens.
pub(crate) fn verbatim(statements: TokenStream) -> syn::Stmt {
    syn::Stmt::Expr(Expr::Verbatim(statements), None)
}

/// The field of a tuple, as generated code names it.
pub(crate) fn position(position: usize) -> syn::Member {
    syn::Member::Unnamed(syn::Index { span: proc_macro2::Span::mixed_site(), ..position.into() })
}
