//! Coercions and casts of Causal's `Arc` and `Weak`, which go through std's.

use proc_macro2::TokenStream;
use syn::Expr;

use crate::emit::{self, generate, Private};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counted {
    Arc,
    Weak,
}

impl Counted {
    /// The path of Causal's type.
    fn path(self) -> TokenStream {
        match self {
            Counted::Arc => generate!(#Private::Arc),
            Counted::Weak => generate!(#Private::Weak),
        }
    }

    pub(super) fn allow_coercion(self, value: &mut Expr) {
        let ours = self.path();
        // The tuple keeps the expected type from reaching the value before it is std's.
        emit::wrap(value, |value| generate!(#ours::from_std((#ours::into_std(#value),).0)));
    }

    pub(super) fn cast(self, whole: &mut Expr) {
        let Expr::Cast(syn::ExprCast { expr, ty, .. }) = &*whole else { return };
        let ours = self.path();
        let code =
            generate!(#Private::first::<#ty>(#ours::from_std(#ours::into_std(#expr) as _), ()));
        emit::wrap(whole, |_| code);
    }
}
