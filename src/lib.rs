//! This package only owns the examples, tests and benchmarks. The library is `causal-rt`.
