//! The code of one probe. For a read of `(*(*p).next).value` it is, in outline:
//!
//! ```text
//! if p or (*p).next is a raw pointer {
//!     let mut checked = p is a raw pointer;
//!     if checked { read of (*p).next }
//!     checked |= (*p).next is a raw pointer;
//!     if checked { read of (*(*p).next).value }
//! }
//! ```

use proc_macro2::TokenStream;
use syn::Ident;

use super::place::{fresh, Place, Prelude, Root, Step};
use crate::emit::{self, generate, identifier, Private};

/// What an expression does with a place.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Use {
    /// The expression only finds the place's address.
    Address,
    /// The expression reads some part of the place.
    Glance,
    /// The expression borrows the place, or copies it without saying so.
    Share,
    Load,
    Write,
}

/// The statements that record the last access of a probe.
pub(super) struct Ending {
    /// The statement that records an access to the place itself.
    pub(super) direct: TokenStream,
    /// The statement for a value, measured in `__causal_extent`, whose own `Deref` or `Index` leads to the place.
    pub(super) indirect: TokenStream,
    /// The statements that run before `direct` or `indirect`.
    pub(super) setup: TokenStream,
    pub(super) writes: bool,
}

/// Measures a place.
pub(super) fn extent(place: &TokenStream) -> TokenStream {
    generate!(#Private::extent(&raw const #place, (0, 0, 0, 0)))
}

/// Wraps the statements of a probe, which repeat the user's tokens and may be dead code.
pub(super) fn quiet(statements: &TokenStream) -> TokenStream {
    generate!(
        #[allow(unreachable_code, deprecated, dangerous_implicit_autorefs)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::indexing_slicing)]
        unsafe { #statements };
    )
}

/// Runs `body` if the gate is open, and otherwise hides it from the borrow checker.
pub(super) fn gated(gate: &TokenStream, body: &TokenStream) -> TokenStream {
    generate!(if let ::core::option::Option::Some(__causal_witness) = #gate.witness {
        let _ = #Private::enter(__causal_witness);
        #body
    })
}

impl Place {
    pub(crate) fn probes(&self, usage: Use) -> TokenStream {
        let (place, at) = (self.whole(), emit::location(self.span));
        let measured = extent(&place);
        let direct = match usage {
            Use::Address => TokenStream::new(),
            Use::Glance => generate!(#measured.glance(#at);),
            Use::Share => generate!(#measured.share(#at);),
            Use::Load => generate!(#Private::load(&raw const #place, #at);),
            Use::Write => generate!(#Private::store(&raw const #place, 0, #at);),
        };
        let writes = usage == Use::Write;
        let method = identifier(if writes { "write" } else { "share" });
        let indirect = generate!(__causal_extent.#method(#at););
        self.probes_ending(&Ending { direct, indirect, setup: TokenStream::new(), writes })
    }

    /// Measures a write when the place is evaluated. The statement that is returned records it.
    pub(crate) fn defer_write(&self, whole: &mut syn::Expr) -> (Prelude, TokenStream) {
        let (pending, at) = (fresh("write"), emit::location(self.span));
        let defer = |extent: TokenStream| generate!(#pending.set(#extent, #Private::Operation::Write, #at););
        let (direct, indirect) = (defer(extent(&self.whole())), defer(generate!(__causal_extent)));
        let ending = Ending { direct, indirect, setup: TokenStream::new(), writes: true };
        let mut prelude = self.install(whole, self.probes_ending(&ending));
        prelude.declarations.push(generate!(let mut #pending = #Private::Pending::NONE));
        (prelude, generate!(#pending.record();))
    }

    pub(super) fn probes_ending(&self, ending: &Ending) -> TokenStream {
        let first_raw = self.raw_steps().next();
        let first_checked = match self.root {
            Root::StaticMut => 0,
            _ => first_raw.map_or(usize::MAX, |at| at + 1),
        };
        if first_checked >= self.steps.len() && ending.direct.is_empty() || !self.may_be_checked() {
            return TokenStream::new();
        }
        let (Ending { setup, direct, .. }, is_static) = (ending, self.root == Root::StaticMut);
        let mut body = generate!(#setup let mut __causal_checked = #is_static;);
        for (at, step) in self.steps.iter().enumerate() {
            if at >= first_checked {
                body.extend(self.passage(at, ending));
            }
            if let Step::Deref { may_be_raw: true } = step {
                let (_, gate) = names(at);
                body.extend(generate!(__causal_checked |= #gate.is_open;));
            }
        }
        body.extend(generate!(if __causal_checked { #direct }));
        quiet(&self.behind_gates(self.if_usable(body), ending.writes))
    }

    fn raw_steps(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.steps.len())
            .filter(|&at| matches!(self.steps[at], Step::Deref { may_be_raw: true }))
    }

    /// Records what step `at` does to the place that it starts from.
    fn passage(&self, at: usize, ending: &Ending) -> TokenStream {
        let (base, site) = (self.prefix(at), emit::location(self.span));
        let passes = match self.steps[at] {
            Step::Index { .. } => {
                generate!(#Private::through_container(&raw const #base, (0, 0, 0), #site))
            }
            _ => generate!(#Private::through_pointer(&raw const #base, (0, 0), #site)),
        };
        if let Step::Field(_) = self.steps[at] {
            return generate!(if __causal_checked { #passes; });
        }
        // The user's own `Deref` or `Index` is not run again. The borrow that it is given counts.
        let is_last = self.raw_steps().all(|later| later <= at);
        let share = generate!(__causal_extent.share(#site););
        let (measured, record) = (extent(&base), if is_last { &ending.indirect } else { &share });
        generate!(if __causal_checked && !#passes {
            __causal_checked = false;
            let __causal_extent = #measured;
            #record
        })
    }

    fn behind_gates(&self, body: TokenStream, writes: bool) -> TokenStream {
        let (mut gates, mut types) = (TokenStream::new(), TokenStream::new());
        for at in self.raw_steps() {
            let (ty, gate) = names(at);
            gates.extend(generate!(
                let #ty = #Private::Type::INFERRED;
                let #gate = #Private::raw_gate(#ty, 0);
            ));
            types.extend(self.operand_type(at, &ty, writes));
        }
        let body = generate!(if false { #types } #body);
        let any = self.raw_steps().map(|at| names(at).1).map(|gate| generate!(#gate));
        match any.reduce(|left, right| generate!(#left.or(#right))) {
            Some(any) if self.root != Root::StaticMut => {
                let body = gated(&any, &body);
                generate!(#gates #body)
            }
            _ => generate!(#gates #body),
        }
    }

    /// Tells `ty` the type of what step `at` dereferences.
    fn operand_type(&self, at: usize, ty: &Ident, writes: bool) -> TokenStream {
        let operand = self.prefix(at);
        if self.root != Root::Captured || self.raw_steps().next() != Some(at) {
            return generate!(#ty.is_that_of(&raw const #operand););
        }
        let is_written = writes && self.raw_steps().count() == 1;
        let method = identifier(if is_written { "__causal_exclusive" } else { "__causal_shared" });
        generate!({
            use #Private::{Borrowed as _, Copied as _};
            #ty.is_that_of(&#operand.#method());
        })
    }
}

/// The variables for the type that step `at` dereferences, and for its gate.
fn names(at: usize) -> (Ident, Ident) {
    (identifier(&format!("__causal_type_{at}")), identifier(&format!("__causal_gate_{at}")))
}
