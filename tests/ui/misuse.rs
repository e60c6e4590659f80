//! Misuse of the attributes. `TRYBUILD=overwrite` renews the expected messages.

#[test]
fn misuse_is_an_error_on_the_users_tokens() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}
