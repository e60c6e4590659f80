//! A place expression taken apart, and where its probes go.
//!
//! ```text
//! (*p).x       { PROBES; (*p).x }
//! (*f()).x     (*match f() { root => { PROBES; root } }).x
//! (*f())[g()]  { let mut a = EMPTY; let mut b = EMPTY; (*a.keep(f()))[first(b.keep(g()), PROBES)] }
//! ```

use std::sync::atomic::{AtomicUsize, Ordering};

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned, ToTokens};
use syn::{Expr, Ident, Member};

use crate::emit::{self, generate, identifier, Private};
use crate::syntax;

/// What a place starts from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Root {
    Variable,
    /// A variable that a closure borrows from its surroundings.
    Captured,
    /// A variable that is declared to be a reference.
    Reference,
    StaticMut,
    /// A constant or an immutable static.
    Global,
    /// Anything that must be evaluated only once.
    Value,
}

#[derive(Clone)]
pub(super) enum Step {
    Field(Member),
    Deref { may_be_raw: bool },
    Index { operand: TokenStream, brackets: Span },
}

#[derive(Clone)]
pub(crate) struct Place {
    pub(super) root: Root,
    pub(super) steps: Vec<Step>,
    pub(super) span: Span,
    /// How a probe names the root.
    start: TokenStream,
    /// The variable that saves a computed root, if the probes must wait for an index.
    root_slot: Option<Ident>,
    /// The variables that save the indices which are not literals, in order.
    index_slots: Vec<Ident>,
}

/// The statements that must run before a place is evaluated.
#[derive(Default)]
pub(crate) struct Prelude {
    /// `let` statements, without their semicolons.
    pub(crate) declarations: Vec<TokenStream>,
    /// The probes, unless they went inside the place.
    pub(crate) probes: TokenStream,
}

impl Prelude {
    pub(crate) fn extend(&mut self, other: Prelude) {
        self.declarations.extend(other.declarations);
        self.probes.extend(other.probes);
    }

    pub(crate) fn statements(&self) -> TokenStream {
        let Prelude { declarations, probes } = self;
        generate!(#(#declarations;)* #probes)
    }
}

/// A name that no generated code around this code has used.
pub(super) fn fresh(stem: &str) -> Ident {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    identifier(&format!("__causal_{stem}_{}", COUNT.fetch_add(1, Ordering::Relaxed)))
}

impl Place {
    pub(crate) fn of(whole: &Expr, root: Root) -> Place {
        let (mut steps, mut index_slots) = (Vec::new(), Vec::new());
        let mut inner = syntax::bare(whole);
        let span = syntax::start(inner);
        while let Some(base) = syntax::base(inner) {
            steps.push(match inner {
                Expr::Field(field) => Step::Field(field.member.clone()),
                Expr::Index(index) => {
                    let mut operand = index.index.to_token_stream();
                    if !matches!(syntax::bare(&index.index), Expr::Lit(_)) {
                        let slot = fresh("index");
                        operand = generate!(#slot.copy());
                        index_slots.insert(0, slot);
                    }
                    Step::Index { operand, brackets: index.bracket_token.span.join() }
                }
                _ => Step::Deref { may_be_raw: !syntax::is_never_pointer(base) },
            });
            inner = syntax::bare(base);
        }
        steps.reverse();
        if let (Root::Reference, Some(Step::Deref { may_be_raw })) = (root, steps.first_mut()) {
            *may_be_raw = false;
        }
        let root_slot = (root == Root::Value && !index_slots.is_empty()).then(|| fresh("root"));
        let start = match (root, &root_slot) {
            (_, Some(slot)) => generate!((*#slot.place())),
            (Root::Value, None) => generate!(__causal_root),
            (Root::Global, _) => generate!((*&#inner)),
            _ => inner.to_token_stream(),
        };
        Place { root, steps, span, start, root_slot, index_slots }
    }

    /// Whether a raw pointer or a `static mut` may lead to the place.
    pub(crate) fn may_be_checked(&self) -> bool {
        let is_raw = |step: &Step| matches!(step, Step::Deref { may_be_raw: true });
        self.root == Root::StaticMut || self.steps.iter().any(is_raw)
    }

    /// Whether the place has an operand that the probes must wait for.
    pub(crate) fn has_operands(&self) -> bool {
        self.root == Root::Value || !self.index_slots.is_empty()
    }

    pub(crate) fn with_fields(&self, fields: &[Member]) -> Place {
        let mut part = self.clone();
        part.steps.extend(fields.iter().cloned().map(Step::Field));
        part
    }

    /// The place after its first `count` steps, as a probe writes it.
    pub(super) fn prefix(&self, count: usize) -> TokenStream {
        self.steps[..count].iter().fold(self.start.clone(), |base, step| match step {
            Step::Field(member) => generate!(#base.#member),
            Step::Deref { .. } => generate!((*#base)),
            // The probe meets an index out of bounds first, so it panics at the user's position.
            Step::Index { operand, brackets } => {
                let base = quote_spanned!(self.span=> (#base));
                let index = quote_spanned!(*brackets=> [#operand]);
                quote!(#base #index)
            }
        })
    }

    pub(super) fn whole(&self) -> TokenStream {
        self.prefix(self.steps.len())
    }

    /// Runs `body` only if the saved operands may be used.
    pub(super) fn if_usable(&self, body: TokenStream) -> TokenStream {
        let root = self.root_slot.iter().map(|slot| generate!(#slot.serves_as_root((0, 0))));
        let indices = self.index_slots.iter().map(|slot| generate!(#slot.serves_as_index()));
        let conditions: Vec<TokenStream> = root.chain(indices).collect();
        match conditions.is_empty() {
            true => body,
            false => generate!(if #(#conditions)&&* { #body }),
        }
    }

    /// Puts `probes` after the last operand of `whole`, the expression that this was made from.
    pub(crate) fn install(&self, whole: &mut Expr, mut probes: TokenStream) -> Prelude {
        if probes.is_empty() {
            return Prelude::default();
        }
        let mut slots = self.index_slots.iter().rev();
        let mut inner = syntax::bare_mut(whole);
        while syntax::base(inner).is_some() {
            if let Expr::Index(index) = inner {
                if !matches!(syntax::bare(&index.index), Expr::Lit(_)) {
                    let slot = slots.next().expect("one slot for each such index");
                    emit::wrap(&mut index.index, |index| generate!(#slot.keep(#index)));
                    emit::follow(&mut index.index, &std::mem::take(&mut probes));
                }
            }
            inner = syntax::bare_mut(syntax::base_mut(inner).expect("checked by the loop"));
        }
        if let Some(slot) = &self.root_slot {
            emit::wrap(inner, |root| generate!(#slot.keep(#root)));
        } else if self.root == Root::Value {
            let (name, probes) = (&self.start, std::mem::take(&mut probes));
            // Unlike `let`, `match` keeps the root's temporaries to the end of the statement.
            emit::wrap(inner, |root| generate!(match (#root) { #name => { #probes #name } }));
        }
        let slots = self.root_slot.iter().chain(&self.index_slots);
        let declarations = slots.map(|slot| generate!(let mut #slot = #Private::Saved::EMPTY));
        Prelude { declarations: declarations.collect(), probes }
    }
}
