//! What differs between editions stays as the user's edition has it.

/// Declares the items twice, with and without the attribute.
macro_rules! twice {
    ($($item:tt)*) => {
        mod plain { $($item)* }

        #[cfg_attr(test, causal::instrument)]
        mod annotated { $($item)* }
    };
}

twice! {
    use std::cell::RefCell;
    use std::panic::catch_unwind;

    struct Guard<'a>(&'a RefCell<Vec<&'static str>>, &'static str, *mut Option<u8>);

    impl Guard<'_> {
        fn get(&self) -> *mut Option<u8> {
            self.2
        }
    }

    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            self.0.borrow_mut().push(self.1);
        }
    }

    pub fn drops() -> Vec<&'static str> {
        let (log, mut value) = (RefCell::new(Vec::new()), None);
        let pointer = &raw mut value;
        let events = &log;
        let guard = move |name| Guard(events, name, pointer);
        unsafe {
            if let Some(2..) = *guard("if let").get() {
                unreachable!();
            } else {
                log.borrow_mut().push("else");
            }
            *pointer = {
                let _local = guard("local");
                (*guard("tail").get()).or(Some(1))
            };
            let pair = (guard("captured"), guard("beside it"));
            let closure = move || *pair.0.get();
            closure();
            drop(closure);
            log.borrow_mut().push("end");
        }
        log.take()
    }

    pub fn message() -> &'static str {
        let pointer: *const [u8; 1] = &[0];
        *catch_unwind(|| assert!(unsafe { (*pointer)[0] } > 0)).unwrap_err().downcast().unwrap()
    }
}

#[test]
fn values_are_dropped_in_the_same_order() {
    assert_eq!(annotated::drops(), plain::drops());
    assert_eq!(annotated::drops()[..4], ["else", "if let", "local", "tail"]);
}

#[test]
fn a_failed_assertion_says_the_same() {
    assert_eq!(annotated::message(), plain::message());
}
