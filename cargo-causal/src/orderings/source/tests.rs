use causal_engine::event::EventKind::{Fence, Load, Store};
use causal_engine::event::Strength::{self, Acquire, Release};

use super::*;

/// Each ordering argument as "kind text", with `?` for one that is no literal.
fn arguments(code: &str) -> Vec<String> {
    let file = SourceFile::parse(code.to_owned()).unwrap();
    let arguments = file.calls.iter().flat_map(|it| &it.arguments);
    let text = |it: &OrderingArgument| it.literal.as_ref().map_or("?", |it| &code[it.name.clone()]);
    arguments.map(|it| format!("{:?} {}", it.kind, text(it))).collect()
}

/// How the last ordering of `code` is spelled once it is `strength`.
fn spelling(code: &str, strength: Strength) -> String {
    let file = SourceFile::parse(code.to_owned()).unwrap();
    file.calls.last().unwrap().arguments[0].literal.as_ref().unwrap().spelling(strength)
}

#[test]
fn each_argument_is_matched_with_its_operation() {
    for (code, expected) in [
        ("assert_eq!(x.load(Ordering::Acquire), 1)", &["Load Acquire"][..]),
        ("x.compare_exchange(f::<A, B>(), 1, order, Relaxed,)", &["Update ?", "Load Relaxed"]),
        ("x.compare_exchange(a, b, AcqRel, Acquire, &guard)", &["Update AcqRel", "Load Acquire"]),
        (
            "x.fetch_update(Release, o, |a, b| y.swap(1, SeqCst))",
            &["Update Release", "Load ?", "Update SeqCst"],
        ),
        ("A::try_update(&x, SeqCst, Relaxed, f)", &["Update SeqCst", "Load Relaxed"]),
        (
            "\u{feff}#!/bin/run 'it\r\n/* é */ ::a::fence(::a::Ordering::Release)",
            &["Fence Release"],
        ),
        ("x.store(1, if a { Release } else { SeqCst })", &["Store ?"]),
        ("fn load(&self, a: A) {} // x.load(Acquire)\n\"x.load(Acquire)\"; x.load()", &[]),
    ] {
        assert_eq!(arguments(code), expected, "{code}");
    }
}

#[test]
fn a_new_ordering_is_spelled_with_what_is_in_scope() {
    let call = "fn f() { x.store(1, Relaxed) }";
    for (imports, expected) in [
        ("use std::sync::atomic::Ordering::*;", "Release"),
        ("use std::sync::atomic::{A, Ordering::{Relaxed, Release}};", "Release"),
        ("use core::sync::atomic::Ordering::{self, Relaxed};", "Ordering::Release"),
        (
            "use std::sync::atomic::Ordering::Relaxed; use std::cmp::Ordering;",
            "std::sync::atomic::Ordering::Release",
        ),
        (
            "use core::sync::atomic::Ordering::{Relaxed, Release as R};",
            "core::sync::atomic::Ordering::Release",
        ),
        (
            "#[cfg(a)] use a::Release; fn g() { use a::Release; }",
            "core::sync::atomic::Ordering::Release",
        ),
    ] {
        assert_eq!(spelling(&format!("{imports} {call}"), Release), expected, "{imports}");
    }
    let module =
        |imports| format!("use a::Acquire; mod m {{ {imports} fn f() {{ x.load(Relaxed) }} }}");
    assert_eq!(spelling(&module("use super::*;"), Acquire), "Acquire");
    assert_eq!(spelling(&module(""), Acquire), "core::sync::atomic::Ordering::Acquire");
    assert_eq!(spelling("x.load(O::Relaxed)", Acquire), "Acquire");
}

#[test]
fn a_call_is_found_by_bytes_or_by_widths() {
    let file = SourceFile::parse(
        "\t旗.load(Relaxed); a::fence(SeqCst); A::<B<u8>>::store(a, 1, o)".to_owned(),
    )
    .unwrap();
    let kinds = |columns: [u32; 4], widths| {
        columns.map(|it| file.call_at(1, it, widths).map(|it| it.arguments[0].kind))
    };
    assert_eq!(kinds([6, 21, 39, 4], false), [Some(Load), Some(Fence), Some(Store), None]);
    assert_eq!(kinds([8, 23, 41, 4], true), [Some(Load), Some(Fence), Some(Store), None]);
}

#[test]
fn an_import_whose_last_use_is_replaced_takes_the_new_names() {
    let fixed = |imports: &str, rest: &str| {
        let file =
            SourceFile::parse(format!("{imports} x.store(1, Relaxed); x.load(Relaxed); {rest}"))
                .unwrap();
        let literal = |index: usize| file.calls[index].arguments[0].literal.as_ref().unwrap();
        file.with_orderings(&[(literal(0), Release), (literal(1), Acquire)])
    };
    assert_eq!(
        fixed("use a::Relaxed;", ""),
        "use a::{Acquire, Release}; x.store(1, Release); x.load(Acquire); "
    );
    assert_eq!(
        fixed("use a::{Relaxed, Release};", ""),
        "use a::{Acquire, Release}; x.store(1, Release); x.load(Acquire); "
    );
    for (imports, rest) in [
        ("use a::Relaxed;", "f(Relaxed)"),
        ("use a::Relaxed;", "mod b;"),
        ("pub use a::Relaxed;", ""),
    ] {
        let text = fixed(imports, rest);
        assert!(
            text.starts_with(imports)
                && text.contains("x.load(core::sync::atomic::Ordering::Acquire)"),
            "{text}"
        );
    }
}
