//! What the attributes do to code: the accesses that they record, and the meaning that they keep.

/// Declares the tests twice, with and without the attribute, to show that both mean the same.
macro_rules! with_and_without_the_attribute {
    ($($item:tt)*) => {
        mod plain { $($item)* }

        #[causal::instrument]
        mod annotated { $($item)* }
    };
}

mod arcs;
mod calls;
mod compiles;
mod harness;
mod macros;
mod meaning;
mod names;
mod patterns;
mod places;
mod pointers;
mod support;
