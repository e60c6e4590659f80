//! The functions and methods of raw pointers, `NonNull` and `slice`.

#[causal::instrument]
mod annotated {
    use core::ptr::write_bytes as fill;
    use std::ptr::{self, NonNull};
    use std::slice::*;

    use crate::rewrite::support::{Shared, assert_no_race, assert_race};

    fn bytes() -> impl Fn(usize) -> *mut u8 + Sync {
        let x = Shared::new([0u8; 16]);
        move |offset| x.get().cast::<u8>().wrapping_add(offset)
    }

    #[test]
    fn functions_of_one_value() {
        let at = bytes();
        assert_race(|| unsafe { ptr::write(at(0), 1) }, || unsafe { ptr::read(at(0)) });
        assert_race(|| unsafe { ptr::replace(at(0), 1) }, || unsafe { ptr::read_volatile(at(0)) });
        assert_race(|| unsafe { ptr::swap(at(0), at(1)) }, || unsafe { *at(1) });
        assert_race(|| unsafe { ptr::write_unaligned(at(1).cast(), 1u32) }, || unsafe { *at(4) });
        assert_no_race(
            || unsafe { ptr::write_unaligned(at(1).cast(), 1u32) },
            || unsafe { *at(5) },
        );
    }

    #[test]
    fn functions_of_many_values() {
        let at = bytes();
        assert_race(|| unsafe { fill(at(0), 1, 4) }, || unsafe { *at(3) });
        assert_race(|| unsafe { ptr::copy(at(0), at(8), 4) }, || unsafe { *at(3) = 1 });
        assert_race(|| unsafe { ptr::copy_nonoverlapping(at(0), at(8), 4) }, || unsafe { *at(11) });
        assert_race(|| unsafe { ptr::swap_nonoverlapping(at(0), at(8), 4) }, || unsafe { *at(3) });
        assert_race(|| unsafe { from_raw_parts(at(0), 4) }, || unsafe { *at(3) = 1 });
        assert_race(|| unsafe { from_raw_parts_mut(at(0), 4) }, || unsafe { *at(3) });
        assert_no_race(|| unsafe { fill(at(0), 1, 4) }, || unsafe { *at(4) });
        assert_no_race(|| unsafe { ptr::copy(at(0), at(8), 4) }, || unsafe { *at(3) + *at(12) });
        assert_no_race(|| unsafe { from_raw_parts(at(0), 4) }, || unsafe { *at(3) });
    }

    #[test]
    fn methods() {
        let at = bytes();
        assert_race(|| unsafe { at(0).write(1) }, || unsafe { at(0).cast_const().read() });
        assert_race(|| unsafe { at(0).as_mut() }, || unsafe { at(0).as_ref() });
        assert_race(|| unsafe { at(0).swap(at(1)) }, || unsafe { at(1).replace(0) });
        assert_race(|| unsafe { at(0).write_bytes(1, 4) }, || unsafe { *at(3) });
        assert_race(|| unsafe { at(0).copy_to(at(8), 4) }, || unsafe { *at(11) });
        assert_race(|| unsafe { at(0).copy_from(at(8), 4) }, || unsafe { *at(3) });
        assert_race(|| unsafe { <*mut u8>::write(at(0), 1) }, || unsafe { *at(0) });
        assert_no_race(|| unsafe { at(0).copy_to(at(8), 4) }, || unsafe { *at(3) + *at(12) });
        assert_no_race(|| unsafe { at(0).as_ref() }, || unsafe { at(0).read_volatile() });
        let null = ptr::null_mut::<u8>;
        assert_no_race(|| unsafe { null().as_mut() }, || unsafe { null().as_mut() });
    }

    #[test]
    fn non_null() {
        let at = bytes();
        let at = |offset| NonNull::new(at(offset)).unwrap();
        assert_race(|| unsafe { at(0).write(1) }, || unsafe { *at(0).as_ref() });
        assert_race(|| unsafe { *at(0).as_mut() = 1 }, || unsafe { NonNull::read(at(0)) });
        assert_race(|| unsafe { at(0).copy_to(at(8), 2) }, || unsafe { *at(9).as_ptr() });
        assert_race(
            || unsafe { [at(0)].iter_mut().for_each(|it| *it.as_mut() = 1) },
            || unsafe { [at(0)].iter().map(|it| it.read()).sum::<u8>() },
        );
        assert_no_race(|| unsafe { at(0).write(1) }, || unsafe { *at(1).as_ref() });
    }

    #[test]
    fn dropping_in_place_writes_if_there_is_something_to_drop() {
        let (empty, number) = (Shared::new(String::new()), Shared::new(0));
        assert_race(|| unsafe { (&*empty.get()).len() }, || unsafe { empty.get().drop_in_place() });
        assert_race(|| unsafe { ptr::drop_in_place(empty.get()) }, || unsafe { &*empty.get() });
        assert_no_race(|| unsafe { *number.get() }, || unsafe { ptr::drop_in_place(number.get()) });
    }

    #[test]
    fn other_types_have_methods_by_these_names() {
        let at = bytes();
        assert_no_race(
            || unsafe { Some(at(0)).replace(at(0)).as_mut().map(|it| it.add(0)) },
            || unsafe { [at(0), at(0).add(0)].swap(0, 1) },
        );
    }
}
