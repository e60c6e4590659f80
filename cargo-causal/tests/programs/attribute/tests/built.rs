#[causal::test]
#[ignore]
fn has_the_feature_and_the_flag() {
    assert!(cfg!(feature = "extra") && !cfg!(debug_assertions));
}
