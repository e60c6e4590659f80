#[test]
#[ignore]
fn a_edits_this_file() {
    let source = std::fs::read("tests/edited.rs").unwrap();
    // Past the resolution of the file system's clock.
    std::thread::sleep(std::time::Duration::from_millis(100));
    std::fs::write("tests/edited.rs", source).unwrap();
}

#[causal::test]
fn b_is_checked() {}
