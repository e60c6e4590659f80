// A tool's attribute stands in for rstest's, whose tests exist only under `cfg(test)`.
#[rustfmt::rstest]
#[causal::test]
fn late(_: u32) {}

fn main() {}
