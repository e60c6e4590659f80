//! Coercions and casts of Causal's `Arc` and `Weak`, which go through std's.

use syn::{Expr, Ident};

use crate::emit::{self, generate, identifier, Private};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counted {
    Arc,
    Weak,
}

impl Counted {
    fn conversions(self) -> [Ident; 2] {
        let stem = if self == Counted::Arc { "arc" } else { "weak" };
        ["from", "into"].map(|way| identifier(&format!("{stem}_{way}_std")))
    }

    pub(super) fn allow_coercion(self, value: &mut Expr) {
        let [from, into] = self.conversions();
        // The tuple keeps the expected type from reaching the value before it is std's.
        emit::wrap(value, |value| generate!(#Private::#from((#Private::#into(#value),).0)));
    }

    pub(super) fn cast(self, whole: &mut Expr) {
        let Expr::Cast(syn::ExprCast { expr, ty, .. }) = &*whole else { return };
        let [from, into] = self.conversions();
        let code =
            generate!(#Private::first::<#ty>(#Private::#from(#Private::#into(#expr) as _), ()));
        emit::wrap(whole, |_| code);
    }
}
