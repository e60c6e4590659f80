//! Methods that are called on a place behind a raw pointer.

#[causal::instrument]
mod annotated {
    use std::cell::Cell;
    use std::collections::HashMap;
    use std::mem::MaybeUninit;

    use crate::rewrite::support::{Shared, assert_no_race, assert_race};

    #[test]
    fn a_method_writes_if_it_takes_mut_self() {
        let x = Shared::new(HashMap::new());
        assert_race(|| unsafe { (*x.get()).insert(1, 2) }, || unsafe { (*x.get()).get(&1) });
        assert_race(|| unsafe { (*x.get()).len() }, || unsafe { (*x.get()).entry(3).or_insert(4) });
        assert_no_race(|| unsafe { (*x.get()).len() }, || unsafe { (*x.get()).contains_key(&1) });
    }

    #[test]
    fn the_signature_decides_and_not_the_name() {
        struct Log(u32);
        impl Log {
            fn push(&self, _: u32) {}
            fn peek(&mut self) -> u32 {
                self.0
            }
        }
        let x = Shared::new(Log(0));
        assert_race(|| unsafe { (*x.get()).peek() }, || unsafe { (*x.get()).push(1) });
        assert_no_race(|| unsafe { (*x.get()).push(1) }, || unsafe { (*x.get()).push(2) });
    }

    #[test]
    fn a_method_that_takes_a_closure() {
        let x = Shared::new(vec![1]);
        assert_race(|| unsafe { (*x.get()).retain(|it| *it > 0) }, || unsafe { (*x.get()).len() });
        assert_no_race(
            || unsafe { (*x.get()).partition_point(|it| *it > 0) },
            || unsafe { (*x.get()).len() },
        );
    }

    #[test]
    fn finding_an_element_touches_only_that() {
        let x = Shared::new([0u32; 4]);
        assert_race(
            || unsafe { *(*x.get()).get_unchecked_mut(1) = 1 },
            || unsafe { (*x.get()).get(1).copied() },
        );
        assert_no_race(
            || unsafe { *(*x.get()).get_unchecked_mut(1) = 1 },
            || unsafe { (*x.get()).get(2).copied() },
        );
        assert_no_race(
            || unsafe { (*x.get()).as_mut_ptr().write(1) },
            || unsafe { (*x.get()).as_ptr().add((*x.get()).len() - 1).read() },
        );
    }

    #[test]
    fn slots_of_an_unknown_type() {
        fn check<T>(make: impl Fn() -> T + Sync) {
            let x = Shared::new([const { MaybeUninit::<T>::uninit() }; 2]);
            assert_race(
                || unsafe { _ = (*x.get())[0].write(make()) },
                || unsafe { (*x.get())[0].assume_init_read() },
            );
            assert_no_race(
                || unsafe { _ = (*x.get())[1].write(make()) },
                || unsafe { _ = (*x.get())[0].assume_init_ref() },
            );
        }
        check(|| 1u64);
    }

    #[test]
    fn calling_a_place() {
        let x = Shared::new((|| 1) as fn() -> u32);
        assert_race(|| unsafe { *x.get() = || 2 }, || unsafe { (*x.get())() });
    }

    #[test]
    fn a_cell_that_unsafe_code_shares() {
        let x = Shared::new((Cell::new(0), Cell::new(0)));
        assert_race(|| unsafe { (*x.get()).0.set(1) }, || unsafe { (*x.get()).0.get() });
        assert_no_race(|| unsafe { (*x.get()).0.set(1) }, || unsafe { (*x.get()).1.take() });
    }
}
