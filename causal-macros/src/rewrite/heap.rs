//! Calls that turn a heap block into a raw pointer and back. A report of an access after a free
//! names them, since the allocation and the free themselves are in code that is not annotated.
//!
//! ```text
//! Box::into_raw(b)    note_origin(Box::into_raw(b))
//! Box::from_raw(p)    { note_line(HERE); Box::from_raw(p) }
//! ```

use proc_macro2::TokenStream;
use quote::quote_spanned;
use syn::Expr;

use super::rewriter::Rewriter;
use crate::emit::{self, generate, Private};
use crate::syntax;

impl Rewriter {
    /// The callee's path within std, which is `standard`, or as it is written if it may start in the prelude.
    /// The path is empty for any other callee, and at compile time.
    pub(super) fn heap_path(&self, callee: &Expr, standard: &[String]) -> Vec<String> {
        let (Expr::Path(callee), false) = (callee, self.context.is_const) else {
            return Vec::new();
        };
        let written = syntax::segments(&callee.path);
        match standard.is_empty() && self.scope.resolve_name(&written[0]).is_none() {
            true => written,
            false => standard.to_vec(),
        }
    }
}

/// The function to call in place of `callee`, so that a schedule can give the block a freed one's address.
pub(super) fn allocator(callee: &Expr, heap_path: &[String]) -> Option<Expr> {
    let Expr::Path(syn::ExprPath { path, qself: None, .. }) = callee else { return None };
    let span = syntax::start(callee);
    let mut owner = path.clone();
    owner.segments.pop();
    let at_call = |block: TokenStream| quote_spanned!(span=> (#block));
    // Each mention keeps an import from being unused.
    Some(Expr::Verbatim(match &*heap_path.join("::") {
        _ if path.segments.iter().any(|it| !it.arguments.is_none()) => return None,
        "Box::new" => quote_spanned!(span=> ::causal::__private::new_box),
        "boxed::Box::new" => at_call(generate!({ let _ = #owner<()>::new; #Private::new_box })),
        "alloc::alloc" => at_call(generate!({ let _ = #path; #Private::alloc })),
        _ => return None,
    }))
}

/// Notes the line of the call, if it gives out a heap block's pointer or takes one back.
pub(super) fn note(call: &mut Expr, heap_path: &[String]) {
    match Vec::from_iter(heap_path.iter().map(String::as_str))[..] {
        [.., "Box", "into_raw"] | ["alloc", "alloc" | "alloc_zeroed" | "realloc"] => {
            let span = syntax::start(call);
            emit::wrap(call, |call| quote_spanned!(span=> ::causal::__private::note_origin(#call)));
        }
        [.., "Box" | "Arc" | "Rc" | "CString", "from_raw"]
        | [.., "Vec" | "String", "from_raw_parts"]
        | ["alloc", "dealloc"] => {
            let here = emit::location(syntax::start(call));
            emit::precede(call, &generate!(#Private::note_line(#here);));
        }
        _ => {}
    }
}
