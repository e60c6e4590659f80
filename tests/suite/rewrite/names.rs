//! Each way to spell one of std's names leads to Causal's.

use std::any::{type_name, type_name_of_val};
use std::sync::atomic::{self, *};
use std::sync::{Mutex as Lock, mpsc::channel};
use std::{cell::Cell, thread::spawn, time};

#[cfg(not(test))]
use std::sync::Once as Chosen;
#[cfg(test)]
use std::{string::String as Chosen, sync::Condvar};

extern crate alloc;

mod reexports {
    pub(super) use std::sync::RwLock;
    pub(super) use std::thread as threads;
}

#[track_caller]
fn assert_ours<T: ?Sized>(_: &T) {
    assert!(type_name::<T>().starts_with("causal::"), "{}", type_name::<T>());
}

#[causal::instrument]
#[test]
fn imports_at_the_top_of_the_file() {
    assert_ours(&Lock::<u8>::new(0));
    assert_ours(&channel::<u8>().0);
    assert_ours(&Cell::new(0));
    assert_ours(&<Condvar>::new());
    assert_ours(&AtomicU8::new(0));
    assert_ours(&atomic::AtomicBool::default());
    assert_ours(&time::Instant::now());
    assert_ours(&fence);
    let handle = spawn(|| ());
    assert_ours(&handle);
    handle.join().unwrap();
}

#[causal::instrument]
#[test]
fn full_paths_and_reexports() {
    assert_ours(&::std::sync::Barrier::new(1));
    assert_ours(&core::sync::atomic::AtomicI64::new(0));
    assert_ours(&alloc::sync::Arc::new(0));
    assert_ours(&reexports::RwLock::new(0));
    assert_ours(&crate::rewrite::names::reexports::threads::Builder::new());
    assert_ours(&Vec::from_iter(vec![std::sync::Once::new()])[0]);
}

#[causal::instrument]
#[test]
fn imports_inside_the_function() {
    use std::{
        sync::{self, mpsc::*},
        thread::{self as threads},
    };
    use {core::cell::Cell as Renamed, std as library};

    assert_ours(&Renamed::new(0));
    assert_ours(&library::sync::Once::new());
    assert_ours(&sync::OnceLock::<u8>::new());
    assert_ours(&sync_channel::<u8>(0).1);
    assert_ours(&threads::Builder::new());
}

#[causal::instrument]
#[test]
fn the_users_own_names_stay_theirs() {
    struct Lock;
    fn generic<Cell: Default>() -> Cell {
        Cell::default()
    }
    assert_eq!(Chosen::new(), "");
    let spawn = |number: u8| number + generic::<u8>();
    assert_eq!(spawn(1), 1);
    assert!(type_name_of_val(&Lock).contains("own_names"));
}

#[causal::instrument]
struct Counter {
    total: Lock<u32>,
    #[cfg(any())]
    never: Condvar,
}

#[causal::instrument]
static COUNTER: Counter = Counter { total: Lock::new(0) };

impl Counter {
    #[causal::instrument]
    fn total(&self) -> &Lock<u32> {
        &self.total
    }
}

#[cfg_attr(test, causal::instrument)]
impl Counter {
    fn fresh() -> Lock<u32> {
        Lock::new(0)
    }
}

#[causal::instrument]
use std::sync::Barrier;

#[test]
fn the_attribute_goes_on_each_kind_of_item() {
    assert_ours(COUNTER.total());
    assert_ours(&Counter::fresh());
    assert_ours(&Barrier::new(1));
}

macro_rules! declare_test {
    ($name:ident, $body:block) => {
        #[causal::instrument]
        #[test]
        fn $name() $body
    };
}

mod declared {
    use std::sync::OnceLock;

    declare_test!(a_declared_test_sees_the_imports_where_it_stands, {
        super::assert_ours(&OnceLock::<u8>::new());
    });
}

#[causal::instrument]
mod inner {
    use super::reexports::RwLock;
    use super::*;

    macro_rules! declare {
        ($name:ident is $value:expr) => {
            let $name = ($value, std::sync::Once::new(), Cell::new(0));
        };
    }

    #[test]
    fn names_from_the_parent_and_in_macros() {
        declare!(made is Lock::new(0));
        assert_ours(&made.0);
        assert_ours(&made.1);
        assert_ours(&made.2);
        assert_ours(&RwLock::new(0));
    }
}
