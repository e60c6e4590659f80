//! The attributes of Causal. Use them through `causal-rt`.
//!
//! `expand` checks the input, `rewrite` walks it, `names` says what its paths mean, `access` builds
//! the probes for raw accesses, and `harness` wraps its tests.

mod access;
mod emit;
mod expand;
mod harness;
mod names;
mod options;
mod rewrite;
mod syntax;
mod whole_program;

use expand::Mode;
use proc_macro::TokenStream;

/// Declares a test that fails if it has a data race.
///
/// It replaces `#[test]`, and rewrites the function as [`macro@instrument`] does. The function may
/// return a `Result`, and may carry `#[should_panic]` and `#[ignore]`.
///
/// | Option | Meaning |
/// |---|---|
/// | `schedules = N` | Run N seeded schedules, one thread at a time, instead of one parallel run. |
/// | `seed = N` | Pick other schedules. |
/// | `seconds = N` | Stop exploring after this long. |
/// | `max_steps = N` | Report a schedule that takes more steps as a livelock. |
/// | `expect_race` | Pass only if a race is found. |
#[proc_macro_attribute]
pub fn test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::attribute(arguments.into(), item.into(), true, Mode::Rewrite).into()
}

/// Makes an item's threads, synchronisation and raw memory accesses visible to Causal.
///
/// It goes on an inline `mod`, or on an `impl`, `fn`, `struct`, `static`, `use` or other item.
/// Every `#[test]` inside is checked. A library writes `#[cfg_attr(test, causal::instrument)]`.
///
/// `schedules`, `seed`, `seconds` and `max_steps` are defaults for the tests inside; see
/// [`macro@test`]. On a function, `allow_races` marks the races of its accesses as deliberate.
#[proc_macro_attribute]
pub fn instrument(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::attribute(arguments.into(), item.into(), false, Mode::Rewrite).into()
}

/// Declares a test that fails if it, or any crate that it calls, has a data race.
///
/// It takes the options of [`macro@test`], and rewrites nothing.
#[proc_macro_attribute]
pub fn whole_program_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::attribute(arguments.into(), item.into(), true, Mode::WholeProgram).into()
}

/// Checks every `#[test]` inside an item as a whole program.
///
/// It takes the options of [`macro@instrument`], and rewrites nothing.
#[proc_macro_attribute]
pub fn whole_program_instrument(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::attribute(arguments.into(), item.into(), false, Mode::WholeProgram).into()
}

/// Rewrites part of an annotated `macro_rules!` body, once its fragments have been filled in.
#[doc(hidden)]
#[proc_macro]
pub fn expanded(input: TokenStream) -> TokenStream {
    rewrite::expanded(input.into()).into()
}
