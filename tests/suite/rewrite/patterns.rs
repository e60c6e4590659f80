//! Places that are matched against patterns.

#[causal::instrument]
mod annotated {
    use crate::rewrite::support::{Shared, assert_no_race, assert_race};

    struct Pair {
        left: u8,
        right: u8,
    }

    #[test]
    fn a_pattern_reads_the_fields_that_it_names() {
        let x = Shared::new(Pair { left: 0, right: 0 });
        assert_race(
            || unsafe { (*x.get()).left = 1 },
            || unsafe {
                let Pair { left, .. } = *x.get();
                left
            },
        );
        assert_no_race(
            || unsafe { (*x.get()).left = 1 },
            || unsafe {
                let Pair { left: _, right } = *x.get();
                let _ = *x.get();
                right
            },
        );
    }

    #[test]
    fn tuples() {
        let x = Shared::new((0u8, 0u8));
        assert_race(|| unsafe { (*x.get()).0 = 1 }, || unsafe { matches!(*x.get(), (1, _)) });
        assert_no_race(|| unsafe { (*x.get()).0 = 1 }, || unsafe { matches!(*x.get(), (_, 1)) });
    }

    #[test]
    fn match_reads_and_ref_mut_writes() {
        let x = Shared::new(Some(0u32));
        assert_race(
            || unsafe {
                if let Some(ref mut value) = *x.get() {
                    *value += 1;
                }
            },
            || unsafe {
                match *x.get() {
                    Some(0) | None => 0,
                    Some(other) => other + 1,
                }
            },
        );
    }

    #[test]
    fn let_else_and_chains() {
        let x = Shared::new([Some(0u32); 2]);
        assert_race(
            || unsafe { (*x.get())[1] = Some(1) },
            || unsafe {
                let Some(value) = (*x.get())[1] else { return 0 };
                value
            },
        );
        assert_race(
            || unsafe { (*x.get())[1] = Some(1) },
            || unsafe {
                let (pointer, at) = (x.get(), 1);
                if at > 0
                    && let Some(value) = (*pointer)[at]
                {
                    value
                } else {
                    0
                }
            },
        );
        assert_race(
            || unsafe { (*x.get())[1] = Some(1) },
            || unsafe {
                let pointer = x.get();
                if let Some(value) = (*pointer)[1]
                    && value > 0
                {
                    value
                } else {
                    0
                }
            },
        );
    }

    #[test]
    fn while_let_reads_in_every_round() {
        let x = Shared::new([Some(()), None]);
        assert_race(
            || unsafe { (*x.get())[1] = None },
            || unsafe {
                let mut pointer = x.get().cast::<Option<()>>();
                'walk: while let Some(()) = *pointer {
                    pointer = pointer.add(1);
                    continue 'walk;
                }
            },
        );
    }
}
