//! Saved as editors on Windows do: with a byte-order mark and CRLF.

use std::sync::Mutex;

mod inner {
    use std::thread;

    static mut TOTAL: u32 = 0;

    #[causal::instrument]
    fn add_twice(lock: Option<&super::Mutex<()>>) {
        let add = || {
            let _held = lock.map(|lock| lock.lock());
            unsafe { TOTAL += 1 };
        };
        thread::scope(|scope| {
            scope.spawn(add);
            add();
        });
    }

    /* größer */ #[causal::test]
    fn its_imports_are_found() {
        add_twice(Some(&super::Mutex::new(())));
        let findings = causal::check(|| add_twice(None));
        let lines: Vec<u32> = findings.iter().flat_map(|it| it.lines()).map(|it| it.1).collect();
        assert_eq!(lines, [14, 14]);
    }
}

#[test]
fn this_file_is_still_saved_that_way() {
    let text = include_str!("windows.rs");
    assert!(text.starts_with('\u{feff}') && text.ends_with("\r\n"));
}
