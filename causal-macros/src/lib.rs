//! The attributes of Causal. Use them through `causal-rt`.
