//! Calls that turn a heap block into a raw pointer and back. A report of an access after a free
//! names them, since the allocation and the free themselves are in code that is not annotated.
//!
//! ```text
//! Box::into_raw(b)    note_origin(Box::into_raw(b))
//! Box::from_raw(p)    { note_line(HERE); Box::from_raw(p) }
//! ```

use quote::quote_spanned;
use syn::Expr;

use super::rewriter::Rewriter;
use crate::emit::{self, generate, Private};
use crate::syntax;

pub(super) enum HeapCall {
    GivesPointer,
    TakesPointer,
}

impl Rewriter {
    /// `standard` is the callee's path within std, if it has one.
    pub(super) fn heap_call(&self, callee: &Expr, standard: &[String]) -> Option<HeapCall> {
        let Expr::Path(syn::ExprPath { path, .. }) = callee else { return None };
        let written = Vec::from_iter(path.segments.iter().map(|it| it.ident.to_string()));
        let is_prelude = self.scope.resolve_segments(&written[..1]).is_none();
        let path = if is_prelude && standard.is_empty() { &written } else { standard };
        match &Vec::from_iter(path.iter().map(String::as_str))[..] {
            [.., "Box", "into_raw"] | ["alloc", "alloc" | "alloc_zeroed" | "realloc"] => {
                Some(HeapCall::GivesPointer)
            }
            [.., "Box" | "Arc" | "Rc" | "CString", "from_raw"]
            | [.., "Vec" | "String", "from_raw_parts"]
            | ["alloc", "dealloc"] => Some(HeapCall::TakesPointer),
            _ => None,
        }
    }
}

impl HeapCall {
    pub(super) fn note(self, call: &mut Expr) {
        let span = syntax::start(call);
        match self {
            HeapCall::GivesPointer => emit::wrap(
                call,
                |call| quote_spanned!(span=> ::causal::__private::note_origin(#call)),
            ),
            HeapCall::TakesPointer => {
                let here = emit::location(span);
                emit::precede(call, &generate!(#Private::note_line(#here);));
            }
        }
    }
}
