//! The functions of `std::ptr` and `std::slice` that touch memory.
//!
//! ```text
//! ptr::write(p, v)    __private::ptr::write(ptr::write, p, v, site)
//! ```

use proc_macro2::TokenStream;
use syn::Expr;

use crate::emit::{self, generate, identifier, Private};
use crate::syntax;

/// `path` is what the callee names in std. Any other function's call is left alone.
pub(crate) fn record_function(whole: &mut Expr, path: &[String]) {
    let none = TokenStream::new;
    let (wrapper, questions) = match path.join("::").as_str() {
        "ptr::read" | "ptr::read_unaligned" | "ptr::read_volatile" => ("read", none()),
        "ptr::write" | "ptr::write_unaligned" | "ptr::write_volatile" | "ptr::replace" => {
            ("write", none())
        }
        "ptr::write_bytes" => ("write_bytes", none()),
        "ptr::copy" | "ptr::copy_nonoverlapping" => ("copy", none()),
        "ptr::swap" => ("swap", none()),
        "ptr::swap_nonoverlapping" => ("swap_many", none()),
        "ptr::drop_in_place" => ("drop_in_place", generate!(0,)),
        "slice::from_raw_parts" => ("from_raw_parts", generate!((0, 0, 0),)),
        "slice::from_raw_parts_mut" => ("from_raw_parts_mut", none()),
        _ => return,
    };
    let Expr::Call(call) = &*whole else { return };
    let (wrapper, real, arguments) = (identifier(wrapper), &call.func, call.args.iter());
    let at = emit::location(syntax::start(real));
    let code = generate!(#Private::ptr::#wrapper(#real, #(#arguments,)* #questions #at));
    emit::wrap(whole, |_| code);
}
