//! Method calls. One may borrow a place behind a raw pointer, and be a method of a raw pointer too.
//!
//! ```text
//! (*p).push(f())    { let mut pending = NONE; PROBES; (*p).push(first(f(), pending.record())) }
//! ```
//!
//! The access is recorded after the arguments, which may synchronise with another thread.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::{Expr, ExprMethodCall, Ident};

use super::place::{fresh, Place};
use super::probe::{extent, gated, quiet, Ending};
use crate::emit::{self, generate, identifier, Private};
use crate::syntax;

/// What a method of a raw pointer or `NonNull` does to its target.
#[derive(Clone, Copy)]
pub(crate) struct Effect {
    operation: &'static str,
    /// Whether the first argument is a second pointer.
    has_other: bool,
    /// Whether the last argument is a number of values.
    has_count: bool,
}

impl Effect {
    pub(crate) fn of(method: &Ident, arguments: usize) -> Option<Effect> {
        let (operation, has_other, has_count) = match (&*method.to_string(), arguments) {
            ("read" | "read_volatile" | "read_unaligned", 0) => ("Read", false, false),
            ("as_ref" | "as_ref_unchecked", 0) => ("Share", false, false),
            ("drop_in_place", 0) => ("Drop", false, false),
            ("as_mut" | "as_mut_unchecked", 0)
            | ("write" | "write_volatile" | "write_unaligned" | "replace", 1) => {
                ("Write", false, false)
            }
            ("write_bytes", 2) => ("Write", false, true),
            ("swap", 1) => ("Swap", true, false),
            ("copy_to" | "copy_to_nonoverlapping", 2) => ("CopyTo", true, true),
            ("copy_from" | "copy_from_nonoverlapping", 2) => ("CopyFrom", true, true),
            _ => return None,
        };
        Some(Effect { operation, has_other, has_count })
    }
}

/// The probes of one call, as they are put together.
#[derive(Default)]
pub(crate) struct Call {
    /// The position of the last argument that the record must wait for.
    awaited: Option<usize>,
    declarations: TokenStream,
    probes: TokenStream,
    records: TokenStream,
    /// The variable that ties the result's type to that of the call that never runs.
    result_type: Option<Ident>,
    /// The pending access that the result completes.
    element: Option<Ident>,
}

impl Call {
    /// Looks at the arguments before they are rewritten.
    pub(crate) fn new<'a>(arguments: impl Iterator<Item = &'a Expr>) -> Call {
        let active =
            arguments.enumerate().filter(|(_, it)| !syntax::is_inert(it) && !is_closure(it));
        Call { awaited: active.last().map(|(at, _)| at), ..Call::default() }
    }

    /// A variable for an access that is recorded once the arguments are known.
    fn pending(&mut self) -> Ident {
        let pending = fresh("pending");
        self.declarations.extend(generate!(let mut #pending = #Private::Pending::NONE;));
        self.records.extend(generate!(#pending.record();));
        pending
    }

    fn inferred_type(&mut self) -> Ident {
        let ty = fresh("type");
        self.declarations.extend(generate!(let #ty = #Private::Type::INFERRED;));
        ty
    }

    /// Records the borrow of the receiver. `is_exclusive` is a guess, for want of anything better.
    pub(crate) fn borrow(&mut self, place: &Place, call: &mut ExprMethodCall, is_exclusive: bool) {
        let (whole, at, pending) = (place.whole(), emit::location(place.span), self.pending());
        // A closure needs the real call around it to infer its signature.
        let setup = if call.args.iter().any(is_closure) {
            let operation = identifier(if is_exclusive { "Write" } else { "Share" });
            generate!(let __causal_operation = #Private::Operation::#operation;)
        } else {
            self.find_operation(&whole, call)
        };
        let defer =
            |extent: TokenStream| generate!(#pending.set(#extent, __causal_operation, #at););
        let mut direct = defer(extent(&whole));
        let is_sequence = generate!(#Private::through_container(&raw const #whole, (0, 0, 0), #at));
        match (&*call.method.to_string(), call.args.len()) {
            ("as_ptr" | "as_mut_ptr" | "len" | "is_empty", 0) => {
                direct = generate!(if !#is_sequence { #direct });
            }
            ("get" | "get_mut" | "get_unchecked" | "get_unchecked_mut", 1) => {
                let element = generate!(#pending.await_element(#at););
                direct = generate!(if #is_sequence { #element } else { #direct });
                self.element = Some(pending.clone());
            }
            _ => {}
        }
        let indirect = defer(generate!(__causal_extent));
        self.probes.extend(place.probes_ending(&Ending { direct, indirect, setup, writes: false }));
    }

    /// Has the compiler tell whether the method takes `&mut self`; see the runtime's `Mutability`.
    fn find_operation(&mut self, receiver: &TokenStream, call: &mut ExprMethodCall) -> TokenStream {
        let mut arguments = Vec::new();
        for argument in &mut call.args {
            if matches!(argument, Expr::Path(_) | Expr::Lit(_)) {
                arguments.push(argument.to_token_stream());
            } else {
                let ty = self.inferred_type();
                emit::wrap(argument, |argument| generate!(#ty.pass(#argument)));
                arguments.push(generate!(#ty.conjure()));
            }
        }
        let (result, method, turbofish) = (self.inferred_type(), &call.method, &call.turbofish);
        self.result_type = Some(result.clone());
        generate!(
            let __causal_receiver = #Private::Type::INFERRED;
            if false { __causal_receiver.is_that_of(&raw const #receiver); }
            let mut __causal_mutability = #Private::Mutability::of(__causal_receiver);
            '__causal_call: {
                #result.is_that_of(&(*__causal_mutability)[(break '__causal_call) as ()]
                    .#method #turbofish(#(#arguments),*));
            }
            let __causal_operation = __causal_mutability.operation();
        )
    }

    /// Records what the method does to the receiver's target, if the receiver is a pointer.
    pub(crate) fn target(
        &mut self,
        receiver: &Place,
        span: Span,
        effect: Effect,
        arguments: &mut [&mut Expr],
    ) {
        let (at, target) =
            (emit::location(span), generate!(#Private::MethodReceiver(__causal_pointer).target()));
        let access = match (effect.operation, arguments.len(), self.awaited) {
            ("Read", ..) => generate!(#Private::load(#target, #at);),
            ("Write", 1, None) => generate!(#Private::store(#target, 0, #at);),
            _ => {
                let (pending, operation) =
                    (self.note_arguments(effect, arguments), identifier(effect.operation));
                let measured = extent(&generate!(*#target));
                generate!(#pending.set(#measured, #Private::Operation::#operation, #at);)
            }
        };
        let whole = receiver.whole();
        let body = receiver.if_usable(
            generate!(let __causal_pointer = __causal_type.pass(#whole.__causal_shared()); #access),
        );
        let body = gated(&generate!(#Private::receiver_gate(__causal_type, 0)), &body);
        self.probes.extend(quiet(&generate!(
            use #Private::{Borrowed as _, Copied as _, Unpointed as _};
            let __causal_type = #Private::Type::INFERRED;
            #body
        )));
    }

    /// Returns a pending access that learns its second pointer and its count from the arguments.
    fn note_arguments(&mut self, effect: Effect, arguments: &mut [&mut Expr]) -> Ident {
        let pending = self.pending();
        let notes = [(effect.has_other, "other"), (effect.has_count, "count")];
        for (position, (is_noted, function)) in notes.into_iter().enumerate() {
            if is_noted {
                let function = identifier(function);
                let note = |it| generate!(#Private::Pending::#function(#it, &mut #pending, 0));
                emit::wrap(arguments[position], note);
                self.awaited = self.awaited.max(Some(position));
            }
        }
        pending
    }

    /// Puts the probes in the call's operands. Returns what is left to do to the whole call.
    pub(crate) fn install(
        mut self,
        place: &Place,
        receiver: &mut Expr,
        arguments: &mut [&mut Expr],
    ) -> impl FnOnce(&mut Expr) {
        match self.awaited {
            Some(position) => emit::follow(arguments[position], &self.records),
            None => self.probes.extend(self.records),
        }
        self.declarations.extend(place.install(receiver, self.probes).statements());
        move |whole| {
            if let Some(ty) = self.result_type {
                // The method may never return.
                emit::wrap(whole, |call| generate!({ #[allow(unreachable_code)] #ty.pass(#call) }));
            }
            if let Some(pending) = self.element {
                let record = |it| generate!(#Private::Pending::element(#it, &#pending, (0, 0)));
                emit::wrap(whole, record);
            }
            emit::precede(whole, &self.declarations);
        }
    }
}

/// Whether the argument is a closure, perhaps at the end of a block.
fn is_closure(argument: &Expr) -> bool {
    match syntax::bare(argument) {
        Expr::Closure(_) => true,
        Expr::Block(block) => {
            matches!(block.block.stmts.last(), Some(syn::Stmt::Expr(tail, None)) if is_closure(tail))
        }
        _ => false,
    }
}
