//! `*p` and `static mut` in each context, and the bytes that each touches.

#[causal::instrument]
mod annotated {
    use std::cell::UnsafeCell;
    use std::hint::black_box;
    use std::ops::{Deref, DerefMut};
    use std::ptr;
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    use std::sync::{Mutex, mpsc};

    use crate::rewrite::support::{Shared, assert_no_race, assert_race};

    #[derive(Clone, Copy, Default, PartialEq)]
    struct Pair {
        left: u8,
        right: u8,
    }

    #[test]
    fn reads_and_writes() {
        let x = Shared::new(0u32);
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { *x.get() });
        assert_race(|| unsafe { *x.get() }, || unsafe { *x.get() += 1 });
        assert_race(|| unsafe { *x.get() ^= black_box(1) }, || unsafe { *x.get() as u8 });
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { *x.get() == 1 });
        assert_race(|| unsafe { *x.get() = 1 }, || unsafe { black_box(1) < *x.get() });
        assert_no_race(|| unsafe { *x.get() }, || unsafe { *x.get() + 1 });
    }

    #[test]
    fn through_a_variable_or_a_field() {
        struct Handle(*mut u32);
        let x = Shared::new(0u32);
        assert_race(
            || unsafe {
                let pointer = x.get();
                *pointer = black_box(1);
            },
            || unsafe {
                let handle = &Handle(x.get());
                *handle.0
            },
        );
    }

    #[test]
    fn fields_and_elements_are_apart() {
        let x = Shared::new([Pair::default(); 4]);
        let (one, two) = (1, 2);
        assert_race(|| unsafe { (*x.get())[one].left = 1 }, || unsafe { (*x.get())[1].left });
        assert_race(|| unsafe { (*x.get())[one].left = 1 }, || unsafe { *x.get() });
        assert_no_race(|| unsafe { (*x.get())[one].left = 1 }, || unsafe { (*x.get())[1].right });
        assert_no_race(|| unsafe { (*x.get())[one].left = 1 }, || unsafe { (*x.get())[two] });
    }

    #[test]
    fn nested_indices() {
        let x = Shared::new([[0u8; 4]; 4]);
        let at = black_box::<usize>;
        let write = || unsafe { (*x.get())[at(1)][at(2)] = 1 };
        assert_no_race(write, || unsafe { (*x.get())[at(2)][at(1)] });
        assert_race(|| unsafe { (*x.get())[at(1)][at(2)] = 1 }, || unsafe { (*x.get())[1][2] });
    }

    #[test]
    fn elements_of_a_vector() {
        #![expect(dangerous_implicit_autorefs)]
        let x = Shared::new(vec![0u32; 4]);
        assert_race(|| unsafe { (*x.get())[1] = 1 }, || unsafe { (*x.get())[black_box(1)] });
        assert_race(|| unsafe { (*x.get()).reserve(0) }, || unsafe { (*x.get())[0] });
        assert_race(|| unsafe { (*x.get())[1] = 1 }, || unsafe { (*x.get())[..2].to_vec() });
        assert_no_race(|| unsafe { (*x.get())[1] = 1 }, || unsafe { (*x.get())[2] });
        assert_no_race(|| unsafe { (*x.get())[1] = 1 }, || unsafe { (*x.get())[2..].to_vec() });
    }

    #[test]
    fn a_chain_of_pointers_reads_each_link() {
        struct Node {
            next: *mut Node,
            value: u32,
        }
        let tail = Shared::new(Node { next: ptr::null_mut(), value: 0 });
        let head = Shared::new(Node { next: tail.get(), value: 0 });
        assert_race(
            || unsafe { (*head.get()).next = tail.get() },
            || unsafe { (*(*head.get()).next).value },
        );
        assert_race(
            || unsafe { (*tail.get()).value = 1 },
            || unsafe { (*(*head.get()).next).value },
        );
        assert_no_race(
            || unsafe { (*head.get()).value = 1 },
            || unsafe { (*(*head.get()).next).value },
        );
    }

    #[test]
    fn a_pointer_kept_in_a_container() {
        let x = Shared::new(0u32);
        let pointers = || vec![ptr::null_mut(), x.get()];
        assert_race(
            || unsafe { *pointers()[black_box(1)] = 1 },
            || unsafe { *Mutex::new(pointers()).lock().unwrap()[black_box(1)] },
        );
    }

    #[test]
    #[expect(clippy::explicit_auto_deref)]
    fn a_box_behind_a_pointer() {
        let x = Shared::new(Box::new(Pair::default()));
        assert_race(|| unsafe { (**x.get()).left = 1 }, || unsafe { (*x.get()).left });
        assert_race(|| unsafe { _ = black_box(&mut *x.get()) }, || unsafe { (*x.get()).left });
        assert_no_race(|| unsafe { (**x.get()).left = 1 }, || unsafe { (*x.get()).right });
    }

    #[test]
    fn a_smart_pointer_behind_a_pointer() {
        struct Padded(u32);
        impl Deref for Padded {
            type Target = u32;
            fn deref(&self) -> &u32 {
                &self.0
            }
        }
        impl DerefMut for Padded {
            fn deref_mut(&mut self) -> &mut u32 {
                &mut self.0
            }
        }
        let x = Shared::new(Padded(0));
        assert_race(|| unsafe { **x.get() = 1 }, || unsafe { **x.get() });
        assert_no_race(|| unsafe { **x.get() }, || unsafe { **x.get() });
    }

    #[test]
    fn borrows_and_addresses() {
        let x = Shared::new(Pair::default());
        let write = || unsafe { (*x.get()).left = 1 };
        assert_race(|| unsafe { &mut *x.get() }.left, || unsafe { (*x.get()).right });
        assert_race(|| unsafe { (*x.get()).left = 1 }, || unsafe { &*x.get() });
        assert_no_race(write, || unsafe { &raw mut (*x.get()).left });
        assert_no_race(write, || unsafe { ptr::addr_of!((*x.get()).left) });
        assert_no_race(write, || unsafe { &(*x.get()).left as *const u8 });
        assert_no_race(write, || unsafe { _ = *x.get() });
    }

    #[test]
    fn a_borrow_reads_all_of_an_annotated_type_with_no_cell() {
        struct Account {
            _name: String,
            balance: u64,
        }
        let x = Shared::new(Account { _name: String::new(), balance: 0 });
        assert_race(|| unsafe { (*x.get()).balance = 1 }, || unsafe { &*x.get() });
    }

    #[test]
    fn a_borrow_spares_cells_and_atomics() {
        struct Node(AtomicU32, UnsafeCell<u32>);
        let new = || Node(AtomicU32::new(0), UnsafeCell::new(0));
        let x = Shared::new(new());
        assert_no_race(|| unsafe { *(*x.get()).1.get() = 1 }, || unsafe { &*x.get() });
        assert_no_race(|| unsafe { (*x.get()).0.store(1, Relaxed) }, || unsafe { &*x.get() });
        assert_race(|| unsafe { *x.get() = new() }, || unsafe { &*x.get() });
    }

    #[test]
    fn unsized_values() {
        let x: &Shared<[u8]> = &Shared::new([0; 8]);
        assert_race(|| unsafe { (*x.get())[7] = 1 }, || unsafe { &*x.get() });
        assert_race(|| unsafe { (*x.get())[7] = 1 }, || unsafe { *x.get() == [0; 8] });
    }

    #[test]
    fn packed_fields() {
        #[repr(C, packed)]
        struct Packed(u8, u32);
        let x = Shared::new(Packed(0, 0));
        assert_race(|| unsafe { (*x.get()).1 += 1 }, || unsafe { (*x.get()).1 == 1 });
        assert_no_race(|| unsafe { (*x.get()).1 += 1 }, || unsafe { (*x.get()).0 });
    }

    #[test]
    fn destructuring_assignment_and_struct_update() {
        let x = Shared::new(Pair::default());
        assert_race(|| unsafe { ((*x.get()).left, _) = (1, 2) }, || unsafe { (*x.get()).left });
        assert_race(
            || unsafe { *x.get() = Pair::default() },
            || unsafe { Pair { left: 1, ..*x.get() } },
        );
        assert_no_race(
            || unsafe { (*x.get()).left = 1 },
            || unsafe { Pair { left: 1, ..*x.get() } },
        );
    }

    #[test]
    fn mutable_statics() {
        static mut PAIRS: [Pair; 2] = [Pair { left: 0, right: 0 }; 2];
        mod inner {
            pub static mut COUNT: u32 = 0;
        }
        use inner::COUNT as RENAMED;
        assert_race(|| unsafe { PAIRS[black_box(1)].left = 1 }, || unsafe { PAIRS });
        assert_race(|| unsafe { inner::COUNT += 1 }, || unsafe { RENAMED });
        assert_no_race(|| unsafe { PAIRS[0].left = 1 }, || unsafe { PAIRS[0].right });
        assert_no_race(|| unsafe { RENAMED = 1 }, || &raw const RENAMED);
    }

    #[test]
    fn the_body_of_an_unsafe_function() {
        let x = Shared::new(0);
        assert_race(
            || unsafe { *x.get() },
            || {
                #[track_caller]
                #[expect(unsafe_op_in_unsafe_fn)]
                unsafe fn reset(target: *mut u32) {
                    *target = 0;
                }
                unsafe { reset(x.get()) }
            },
        );
    }

    #[test]
    fn a_const_fn_that_no_constant_calls() {
        let x = Shared::new(0);
        assert_race(
            || unsafe { *x.get() = 1 },
            || {
                const fn peek(source: *const u32) -> u32 {
                    unsafe { *source }
                }
                peek(x.get())
            },
        );
    }

    /// Each second step receives inside an operand, and only then makes its access.
    #[test]
    fn an_access_follows_its_operands() {
        let x = Shared::new([std::time::Duration::ZERO; 2]);
        let (sender, receiver) = mpsc::channel();
        let receiver = Mutex::new(receiver);
        let receive = || receiver.lock().unwrap().recv().unwrap();
        let time = || std::time::Duration::from_secs(receive() as u64);
        let first = || {
            unsafe { (*x.get())[1] = std::time::Duration::ZERO };
            sender.send(1usize).unwrap();
        };
        assert_no_race(first, || unsafe { (*x.get())[receive()] });
        assert_no_race(first, || unsafe { (*x.get())[1] = time() });
        assert_no_race(first, || unsafe { (*x.get())[1] += time() });
        assert_no_race(first, || unsafe { (*x.get()).fill(time()) });
        assert_no_race(first, || unsafe { x.get().write([time(); 2]) });
        assert_no_race(first, || unsafe { ptr::write(x.get(), [time(); 2]) });
        assert_no_race(first, || unsafe {
            let pointer = x.get();
            (*pointer)[1] = time();
        });
    }
}
