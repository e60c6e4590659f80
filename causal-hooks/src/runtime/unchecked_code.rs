//! Remembers that native code has run which the runtime does not see, since it may have ordered a race's accesses.

use std::sync::OnceLock;

/// The first such function that Rust code has called.
static FIRST: OnceLock<String> = OnceLock::new();

#[inline(always)]
pub fn note(name: impl FnOnce() -> &'static str) {
    if FIRST.get().is_none() {
        // The name is copied, as its library may be unloaded. A signal handler must not wait for its own thread here.
        causal_engine::detect::unobserved(|| _ = FIRST.set(name().to_owned()));
    }
}

pub fn first() -> Option<&'static str> {
    FIRST.get().map(String::as_str)
}
