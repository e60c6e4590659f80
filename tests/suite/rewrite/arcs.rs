//! What only std's `Arc` can do by itself.

with_and_without_the_attribute! {
    use std::fmt::Display;
    use std::sync::{Arc, Mutex, Weak};

    type Shown = Arc<dyn Display>;

    fn show(value: Shown) -> String {
        value.to_string()
    }

    #[test]
    fn a_new_arc_coerces() {
        let list: Vec<Shown> = vec![Arc::new(1), Arc::<char>::new('a')];
        let slice: Arc<[u8]> = Arc::new([1, 2]);
        let locked: Arc<Mutex<dyn Display>> = std::sync::Arc::new(Mutex::new(2));
        let late: Vec<Shown> = (2..4).map(|it| Arc::new(it) as _).collect();
        let list = list.into_iter().chain(late).chain([Arc::new(4) as Shown]);
        assert_eq!(list.map(show).collect::<String>(), "1a234");
        assert_eq!((slice.len(), locked.lock().unwrap().to_string()), (2, "2".into()));
    }

    #[test]
    fn a_new_arc_coerces_inside_any_macro() {
        macro_rules! shown {
            (make => $value:expr) => { show($value) };
        }
        assert_eq!(shown!(make => ::std::sync::Arc::new(1)), "1");
    }

    #[test]
    fn an_existing_arc_coerces() {
        struct Holder<T: ?Sized> {
            value: Arc<T>,
        }
        impl Holder<i32> {
            fn shown(&self) -> Arc<dyn Display> {
                if *self.value > 1 {
                    return self.value.clone();
                }
                self.value.clone()
            }
        }
        let value = Arc::new(1);
        let holder = Holder { value: Arc::clone(&value) };
        let typed: Arc<dyn Display> = holder.value.clone();
        let cast = Arc::clone(&value) as Arc<dyn Display>;
        let weak = Arc::downgrade(&value) as Weak<dyn Display>;
        assert_eq!(show(value.clone()) + &show(typed) + &show(cast), "111");
        assert_eq!((show(holder.shown()), Arc::strong_count(&value)), ("1".into(), 2));
        let last: Holder<dyn Display> = Holder { value };
        assert_eq!(show(last.value) + &show(weak.upgrade().unwrap()), "11");
    }

    #[test]
    fn an_arc_is_a_receiver() {
        trait Task {
            fn finish(self: Arc<Self>) -> usize;
        }
        struct Counter(usize);
        impl Counter {
            fn another(self: &Arc<Self>) -> Arc<Self> {
                Arc::clone(self)
            }
        }
        impl Task for Counter {
            fn finish(self: Arc<Self>) -> usize {
                self.0 + Arc::strong_count(&self.another())
            }
        }
        let counter = Arc::new(Counter(10));
        let task: Arc<dyn Task> = Arc::new(Counter(20));
        assert_eq!((counter.another().finish(), task.finish()), (13, 22));
    }
}
