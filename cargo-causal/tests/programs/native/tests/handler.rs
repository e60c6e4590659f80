//! A handler that is older than Causal's repairs a fault, as a garbage collector's write barrier does.

use native as _;

unsafe extern "C" {
    safe fn write_to_guarded_page() -> i32;
}

#[test]
fn clean_after_a_repaired_fault() {
    assert_eq!(write_to_guarded_page(), 7);
}
