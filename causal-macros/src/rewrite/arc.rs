//! Only std's `Arc` can coerce to an unsized type or be a method's receiver, so these pass through it.
//!
//! ```text
//! Arc::new(x)              Arc::from_std(new_arc(x))
//! a as Arc<dyn Trait>      from_std(into_std(a) as _)
//! fn run(self: Arc<Self>)  fn run(self: StdArc<Self>) { let this = from_std(self); .. }
//! ```

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::{Block, Expr, Ident, PathArguments};

use super::counted::Counted;
use super::locals::Known;
use super::rewriter::Rewriter;
use crate::emit::{self, generate, identifier, Private};
use crate::names::SelfKind;
use crate::syntax;

impl Rewriter {
    pub(super) fn counted_type(&self, ty: &syn::Type) -> Option<Counted> {
        let syn::Type::Path(ty) = ty else { return None };
        match self.resolve(&ty.path)?.into_standard()?.join("::").as_str() {
            "sync::Arc" => Some(Counted::Arc),
            "sync::Weak" => Some(Counted::Weak),
            _ => None,
        }
    }

    pub(super) fn counted_cast(&self, cast: &syn::ExprCast) -> Option<Counted> {
        let value = syntax::bare(&cast.expr);
        let of_value = (self.makes_arc(value) || self.is_arc_copy(value)).then_some(Counted::Arc);
        self.counted_type(&cast.ty).or(of_value).filter(|_| !self.context.is_const)
    }

    /// Whether `value` is a variable known to hold an `Arc`, or a clone of one.
    pub(super) fn is_arc_copy(&self, value: &Expr) -> bool {
        let source = match value {
            Expr::MethodCall(call) if call.method == "clone" => &call.receiver,
            _ => value,
        };
        !self.context.is_const
            && syntax::variable(source)
                .is_some_and(|name| self.locals.get(name) == Some(Known::Arc))
    }

    pub(super) fn makes_arc(&self, value: &Expr) -> bool {
        let Expr::Call(call) = value else { return false };
        let path = self.standard_path(&call.func).unwrap_or_default().join("::");
        syntax::is_in("sync::Arc::new sync::Arc::new_cyclic sync::Arc::clone", path)
    }

    /// Whether the type of `value` can be inferred without the expected type, which any other expression may need.
    pub(super) fn has_own_type(&self, value: &Expr) -> bool {
        let is_known = match syntax::bare(value) {
            Expr::MethodCall(call) => call.method == "clone",
            Expr::Call(call) => self.standard_path(&call.func).is_some_and(|path| {
                let is_typed = call.func.to_token_stream().to_string().contains('<');
                path.last()
                    .is_some_and(|it| it == "clone" || it == "downgrade" || is_typed && it == "new")
            }),
            value => syntax::is_place(value),
        };
        is_known && !self.context.is_const
    }

    /// Visits a value that the user's code converts to `target`.
    pub(super) fn converted(&mut self, value: &mut Expr, target: Option<Counted>) {
        let target = target.filter(|_| self.has_own_type(value));
        self.visit_expr_mut(value);
        target.into_iter().for_each(|counted| counted.allow_coercion(value));
    }
}

/// Rewrites the call if `callee` is `Arc::new`.
pub(super) fn construct(whole: &mut Expr, callee: &[String]) {
    let Expr::Call(call) = &*whole else { return };
    let Expr::Path(syn::ExprPath { path, .. }) = &*call.func else { return };
    if callee != ["sync", "Arc", "new"] || path.segments.len() < 2 {
        return;
    }
    // Going through the user's path keeps its import in use.
    let (mut ours, arguments) = (path.clone(), &call.args);
    let count = ours.segments.len();
    let generics = std::mem::replace(&mut ours.segments[count - 2].arguments, PathArguments::None);
    ours.segments[count - 1].ident = Ident::new("from_std", ours.segments[count - 1].ident.span());
    let new = quote::quote_spanned!(syntax::start(path)=> ::causal::__private::new_arc #generics(#arguments));
    let code = generate!(#ours(#new));
    emit::wrap(whole, |_| code);
}

/// Converts the receiver if every method that the call could mean takes an `Arc`. Returns whether it did.
pub(super) fn pass_receiver(receiver: &mut Expr, kinds: &[SelfKind]) -> bool {
    let all = |wanted| !kinds.is_empty() && kinds.iter().all(|it| *it == wanted);
    if all(SelfKind::Arc) {
        emit::wrap(receiver, |receiver| generate!(#Private::Arc::into_std(#receiver)));
    } else if all(SelfKind::ArcRef) {
        emit::wrap(receiver, |receiver| generate!(#Private::arc_as_std(&#receiver)));
    } else {
        return false;
    }
    true
}

/// Gives a method whose receiver is an `Arc` std's type, and its body Causal's.
pub(super) fn accept_receiver(receiver: &mut syn::Receiver, body: Option<&mut Block>) {
    let (ty, borrow, convert) = match (SelfKind::of(receiver), &mut *receiver.ty) {
        (SelfKind::ArcRef, syn::Type::Reference(to)) => {
            (&mut *to.elem, Some(generate!(&)), generate!(arc_from_std_ref))
        }
        (SelfKind::Arc, ty) => (ty, None, generate!(Arc::from_std)),
        _ => return,
    };
    let theirs = std::mem::replace(ty, syn::parse_quote!(#Private::StdArc<Self>));
    let Some(body) = body else { return };
    let (original, mutability) = (receiver.self_token, receiver.mutability.take());
    let statements = rename_self(body.stmts.iter().map(ToTokens::to_token_stream).collect());
    let this = identifier("__causal_self");
    let binding =
        generate!(let #mutability #this: #borrow #theirs = #Private::#convert(#original););
    body.stmts = vec![syntax::verbatim(generate!(#binding #statements))];
}

fn rename_self(tokens: TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut is_nested_item = false;
    let rename = |(at, token): (usize, &TokenTree)| match token {
        TokenTree::Ident(word) if word == "self" && !syntax::is_separator(&tokens, at + 1) => {
            identifier("__causal_self").into()
        }
        TokenTree::Ident(word) => {
            is_nested_item |= word == "impl" || word == "trait" || word == "use";
            token.clone()
        }
        TokenTree::Group(group) if !is_nested_item => {
            syntax::regroup(group, rename_self(group.stream()))
        }
        _ => {
            is_nested_item &= !syntax::ends_item(token);
            token.clone()
        }
    };
    tokens.iter().enumerate().map(rename).collect()
}
