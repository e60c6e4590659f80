//! The two tools that are compared.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Loom,
    Causal,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Tool::Loom => "loom",
            Tool::Causal => "Causal",
        }
    }
}
