//! A checked program evaluates, drops and panics as it did.

with_and_without_the_attribute! {
    use std::cell::{Cell, RefCell};
    use std::hint::black_box;
    use std::ops::{Deref, DerefMut, Index, IndexMut};
    use std::panic::{AssertUnwindSafe, catch_unwind};

    #[derive(Default)]
    struct Log(RefCell<Vec<&'static str>>);

    impl Log {
        fn note<T>(&self, event: &'static str, value: T) -> T {
            self.0.borrow_mut().push(event);
            value
        }

        fn guard<T>(&self, name: &'static str, value: T) -> Guard<'_, T> {
            Guard(self, name, value)
        }

        fn take(&self) -> String {
            self.0.take().join(" ")
        }
    }

    struct Guard<'a, T>(&'a Log, &'static str, T);

    impl<T: Copy> Guard<'_, T> {
        fn value(&self) -> T {
            self.2
        }
    }

    impl<T> Drop for Guard<'_, T> {
        fn drop(&mut self) {
            self.0.note(self.1, ());
        }
    }

    impl<T> Deref for Guard<'_, T> {
        type Target = T;
        fn deref(&self) -> &T {
            self.0.note("deref", &self.2)
        }
    }

    impl<T> DerefMut for Guard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            self.0.note("deref_mut", &mut self.2)
        }
    }

    impl Index<usize> for Guard<'_, u8> {
        type Output = u8;
        fn index(&self, _: usize) -> &u8 {
            self.0.note("index", &self.2)
        }
    }

    impl IndexMut<usize> for Guard<'_, u8> {
        fn index_mut(&mut self, _: usize) -> &mut u8 {
            self.0.note("index_mut", &mut self.2)
        }
    }

    #[test]
    fn each_operand_is_evaluated_once_and_in_order() {
        let (log, mut grid, mut text) = (Log::default(), [[0u8; 2]; 2], String::new());
        let (grid, text) = (&raw mut grid, &raw mut text);
        unsafe {
            (*log.note("p", grid))[log.note("i", 1)][log.note("j", 0)] = log.note("v", 3);
            assert_eq!(log.take(), "v p i j");
            (*log.note("p", grid))[log.note("i", 1)][0] += log.note("v", 3);
            assert_eq!(log.take(), "v p i");
            *log.note("p", text) += log.note("v", "a");
            assert_eq!(log.take(), "p v");
            (*log.note("p", text)).insert(log.note("a", 0), log.note("b", 'b'));
            assert_eq!(log.take(), "p a b");
            log.note("p", grid).copy_to(log.note("q", grid), log.note("n", 1));
            assert_eq!(log.take(), "p q n");
            assert_eq!(((*grid)[1][0], (*text).as_str()), (6, "ba"));
        }
    }

    #[test]
    #[expect(dangerous_implicit_autorefs)]
    fn overloaded_operators_run_once() {
        let (log, source) = (Log::default(), 1u8);
        let (mut guard, source) = (log.guard("drop", 0u8), &raw const source);
        unsafe {
            *guard = *source;
            *guard += *guard;
            assert_eq!(log.take(), "deref_mut deref deref_mut");
            let pointer = &raw mut guard;
            **pointer += 1;
            (*pointer)[black_box(0)] += (*pointer)[0];
            assert_eq!(log.take(), "deref_mut index index_mut");
        }
        assert_eq!(guard.value(), 6);
    }

    #[test]
    fn temporaries_live_as_long_as_they_did() {
        let (log, mut number) = (Log::default(), 0u8);
        let pointer = &raw mut number;
        unsafe {
            log.note("call", *log.guard("drop", pointer).value());
            assert_eq!(log.take(), "call drop");
            *log.guard("left", pointer).value() = log.guard("right", 1).value();
            assert_eq!(log.take(), "left right");
            {
                let extended = &*log.guard("drop", 1u8);
                log.note("use", *extended);
            }
            assert_eq!(log.take(), "deref use drop");
            match *log.guard("drop", pointer).value() {
                1 => log.note("arm", ()),
                other => panic!("{other}"),
            }
            assert_eq!(log.take(), "arm drop");
            if let 2 = *log.guard("drop", pointer).value() {
                unreachable!();
            } else {
                log.note("else", ());
            }
            assert_eq!(log.take(), "drop else");
        }
    }

    #[test]
    fn an_assignment_drops_the_old_value() {
        let log = Log::default();
        let mut slot = log.guard("old", ());
        let pointer = &raw mut slot;
        unsafe { *pointer = log.note("value", log.guard("new", ())) };
        drop(slot);
        assert_eq!(log.take(), "value old new");
    }

    #[test]
    fn a_node_that_points_to_itself_can_be_unlinked() {
        struct Node(*mut Node);
        let mut node = Node(std::ptr::null_mut());
        let pointer = &raw mut node;
        unsafe {
            (*pointer).0 = pointer;
            (*(*pointer).0).0 = std::ptr::null_mut();
        }
        assert!(node.0.is_null());
    }

    fn message(body: impl FnOnce()) -> String {
        let payload = catch_unwind(AssertUnwindSafe(body)).unwrap_err();
        match payload.downcast::<&str>() {
            Ok(literal) => format!("literal {literal}"),
            Err(other) => *other.downcast().unwrap(),
        }
    }

    #[test]
    fn panics_keep_their_messages() {
        let numbers = [1u8; 2];
        let pointer = &raw const numbers;
        assert_eq!(
            message(|| assert!(unsafe { (*pointer)[0] } == 2)),
            "literal assertion failed: unsafe { (*pointer)[0] } == 2"
        );
        assert_eq!(
            message(|| _ = black_box(unsafe { (*pointer)[black_box(2)] })),
            "index out of bounds: the len is 2 but the index is 2"
        );
    }

    #[test]
    fn a_callee_sees_the_line_of_its_call() {
        struct Caller;
        impl Caller {
            #[track_caller]
            fn line(&self, _: u8) -> u32 {
                std::panic::Location::caller().line()
            }
        }
        let pointer: *const Caller = &Caller;
        assert_eq!(unsafe { (*black_box(pointer)).line(black_box(0)) }, line!());
    }

    #[test]
    fn a_thread_local_cell_keeps_its_shortcuts() {
        thread_local! {
            static DEPTH: Cell<u32> = const { Cell::new(0) };
            static NAME: Cell<String> = Cell::new("a".into());
        }
        fn bump(cell: &Cell<u32>) {
            cell.set(cell.get() + 1);
        }
        DEPTH.set(1);
        DEPTH.with(bump);
        assert_eq!((DEPTH.get(), &*NAME.take()), (2, "a"));
    }
}
