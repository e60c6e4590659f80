//! Calls of functions and methods.

use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::Expr;

use super::rewriter::Rewriter;
use super::{arc, heap, loops};
use crate::access::{record_function, Call, Effect, Place, Root, Use};
use crate::emit::{self, generate, identifier, Private};
use crate::names::{Resolution, SelfKind};
use crate::syntax;

/// std's methods that take `&mut self` and a closure.
const EXCLUSIVE: &str = "retain retain_mut dedup_by dedup_by_key resize_with fill_with extract_if \
    pop_if take_if get_or_insert_with sort_by sort_by_key sort_by_cached_key sort_unstable_by \
    sort_unstable_by_key select_nth_unstable_by select_nth_unstable_by_key";

impl Rewriter {
    pub(super) fn call(&mut self, whole: &mut Expr) {
        let Expr::Call(call) = whole else { return };
        self.attributes(&mut call.attrs);
        let callee = self.standard_path(&call.func).unwrap_or_default();
        let effect = pointer_effect(call, &callee).filter(|_| self.records());
        let heap_path = self.heap_path(&call.func, &callee);
        let allocator = heap::allocator(&call.func, &heap_path);
        let plan = Call::new(call.args.iter().skip(1));
        let before = self.place(&mut call.func, Use::Share);
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        if let Some(allocator) = allocator {
            *call.func = allocator;
        }
        if let Some(effect) = effect {
            return pointer_function(whole, plan, effect);
        }
        if self.records() {
            record_function(whole, &callee);
        }
        heap::note(whole, &heap_path);
        arc::construct(whole, &callee);
        emit::precede(whole, &before.statements());
    }

    pub(super) fn method_call(&mut self, whole: &mut Expr) {
        let Expr::MethodCall(call) = whole else { return };
        self.attributes(&mut call.attrs);
        if !self.context.is_const {
            loops::mark_closure(self, call);
        }
        let mut plan = Call::new(call.args.iter());
        let effect = Effect::of(&call.method, call.args.len())
            .filter(|_| !syntax::is_never_pointer(&call.receiver));
        let is_local_cell = matches!(syntax::bare(&call.receiver), Expr::Path(key)
            if matches!(self.resolve(&key.path), Some(Resolution::LocalCell)));
        let place = self.operands(&mut call.receiver);
        if let Some(turbofish) = &mut call.turbofish {
            self.visit_angle_bracketed_generic_arguments_mut(turbofish);
        }
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        let kinds = self.scope.self_kinds(&call.method.to_string(), call.args.len());
        if arc::pass_receiver(&mut call.receiver, &kinds) {
            return;
        }
        if is_local_cell {
            return lend_local_cell(whole);
        }
        let Some(place) = place.filter(|it| it.may_be_checked() || effect.is_some()) else {
            return;
        };
        if place.may_be_checked() {
            let is_exclusive = match &kinds[..] {
                [] => syntax::is_in(EXCLUSIVE, &call.method),
                _ => kinds.iter().all(|it| *it == SelfKind::Exclusive),
            };
            plan.borrow(&place, call, is_exclusive);
        }
        let mut arguments: Vec<&mut Expr> = call.args.iter_mut().collect();
        if let Some(effect) = effect {
            plan.target(&place, call.method.span(), effect, &mut arguments);
        }
        plan.install(&place, &mut call.receiver, &mut arguments)(whole);
    }
}

/// The effect of a call such as `NonNull::read(p)` or `<*mut T>::write(p, v)`.
fn pointer_effect(call: &syn::ExprCall, callee: &[String]) -> Option<Effect> {
    let Expr::Path(path) = &*call.func else { return None };
    let is_raw = path.qself.as_ref().is_some_and(|it| matches!(*it.ty, syn::Type::Ptr(_)));
    let is_non_null = callee.starts_with(&["ptr".into(), "NonNull".into()]);
    let method = &path.path.segments.last().filter(|_| is_raw || is_non_null)?.ident;
    Effect::of(method, call.args.len().checked_sub(1)?)
}

fn pointer_function(whole: &mut Expr, mut plan: Call, effect: Effect) {
    let Expr::Call(call) = whole else { return };
    let span = syntax::start(&call.func);
    let mut arguments: Vec<&mut Expr> = call.args.iter_mut().collect();
    let receiver = arguments.remove(0);
    *receiver = Expr::Verbatim(receiver.to_token_stream());
    let place = Place::of(receiver, Root::Value);
    plan.target(&place, span, effect, &mut arguments);
    plan.install(&place, receiver, &mut arguments)(whole);
}

/// ```text
/// KEY.with(f)    with_cell(&KEY, f)
/// ```
fn lend_local_cell(whole: &mut Expr) {
    let Expr::MethodCall(call) = &*whole else { return };
    if call.method == "with" || call.method == "try_with" {
        let (function, key) = (identifier(&format!("{}_cell", call.method)), &call.receiver);
        let arguments = &call.args;
        let code = generate!(#Private::#function(&#key, #arguments));
        emit::wrap(whole, |_| code);
    }
}
