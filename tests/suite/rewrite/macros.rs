//! Accesses in the arguments of macros, and in the bodies of annotated `macro_rules!`.

#[causal::instrument]
mod annotated {
    use std::fmt::Write;
    use std::ptr;

    use crate::rewrite::support::{Shared, assert_no_race, assert_race};

    #[test]
    fn arguments_of_common_macros() {
        let x = Shared::new(1u32);
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { assert_eq!(*x.get(), 1) });
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { assert_ne!(0, *x.get(), "why") });
        assert_race(|| unsafe { *x.get() = 1 }, || assert!(unsafe { *x.get() } > 0));
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { format!("{it}", it = *x.get()) });
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { vec![*x.get(); 2] });
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { std::vec![0, x.get().read()] });
        assert_no_race(|| unsafe { *x.get() = 1 }, || stringify!(unsafe { *x.get() }));
    }

    #[test]
    fn the_destination_of_write() {
        let x = Shared::new(String::new());
        assert_race(|| unsafe { write!(*x.get(), "a") }, || unsafe { format!("<{}>", *x.get()) });
    }

    #[test]
    fn a_static_in_a_format_string() {
        #![expect(static_mut_refs)]
        static mut COUNT: u32 = 0;
        assert_race(|| unsafe { COUNT = 1 }, || unsafe { format!("{COUNT:>2} {{COUNT}}") });
    }

    #[test]
    fn unsafe_blocks_in_any_other_macro() {
        macro_rules! choose {
            (when $condition:expr => $value:expr) => {
                $condition.then(|| $value)
            };
        }
        let x = Shared::new(1u32);
        assert_race(|| unsafe { *x.get() = 1 }, || choose!(when true => unsafe { *x.get() }));
    }

    macro_rules! bump {
        ($pointer:expr, $by:expr) => {{
            let (pointer, by) = ($pointer, $by * 2);
            unsafe { ptr::write(pointer, *pointer + by) }
        }};
    }

    macro_rules! clear {
        ($($pointer:expr),*) => {
            $(*$pointer = 0;)*
        };
    }

    macro_rules! target {
        ($pointer:expr) => {
            *$pointer
        };
    }

    #[test]
    fn the_body_of_a_macro() {
        let (x, y) = (Shared::new(0u32), Shared::new(0u32));
        assert_race(|| bump!(x.get(), 1), || bump!(x.get(), 1));
        assert_race(
            || unsafe { *x.get() },
            || unsafe {
                clear!(y.get(), x.get());
            },
        );
        assert_no_race(|| bump!(x.get(), 1), || bump!(y.get(), 1 + 2));
        assert_eq!(unsafe { *y.get() }, 6);
    }

    #[test]
    fn a_macro_that_stands_for_a_place() {
        let x = Shared::new((0u32, 0u32));
        assert_race(|| unsafe { target!(x.get()).0 = 1 }, || unsafe { target!(x.get()) });
        assert_no_race(|| unsafe { target!(x.get()).0 = 1 }, || unsafe { target!(x.get()).1 });
    }

    macro_rules! racy_test {
        ($name:ident) => {
            #[test]
            #[should_panic = "data race"]
            fn $name() {
                let x = Shared::new(0);
                std::thread::scope(|scope| {
                    scope.spawn(|| unsafe { *x.get() = 1 });
                    unsafe { *x.get() = 1 };
                });
            }
        };
    }

    racy_test!(a_test_that_a_macro_declares_is_checked);
}
