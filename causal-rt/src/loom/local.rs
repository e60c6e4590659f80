//! Thread-locals that are dropped while their thread is still part of the model.

use std::any::Any;
use std::cell::RefCell;
use std::error::Error;
use std::marker::PhantomData;
use std::rc::Rc;
use std::{fmt, ptr};

/// Like [`std::thread_local!`], for the threads of a model.
#[doc(hidden)]
#[macro_export]
macro_rules! __loom_thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::loom::thread::LocalKey<$type> =
            $crate::loom::thread::LocalKey { init: || $value, _p: ::core::marker::PhantomData };
    )*};
}

/// A thread's values, each with the address of its key, in the order of first use. A dropped value is `None`.
type Locals = Vec<(usize, Option<Rc<dyn Any>>)>;

std::thread_local!(static VALUES: RefCell<Locals> = const { RefCell::new(Vec::new()) });

/// Like [`std::thread::LocalKey`].
pub struct LocalKey<T> {
    // Some crates fill in these fields themselves, by loom's names.
    #[doc(hidden)]
    pub init: fn() -> T,
    #[doc(hidden)]
    pub _p: PhantomData<fn(T)>,
}

/// Like [`std::thread::AccessError`].
#[derive(Debug)]
#[non_exhaustive]
pub struct AccessError;

impl<T: 'static> LocalKey<T> {
    /// Like [`std::thread::LocalKey::with`].
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, work: F) -> R {
        self.try_with(work).expect("a thread-local was used during or after its destruction")
    }

    /// Like [`std::thread::LocalKey::try_with`].
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, work: F) -> Result<R, AccessError> {
        let key = ptr::from_ref(self).addr();
        let known = VALUES.try_with(|values| {
            values.borrow().iter().find(|(known, _)| *known == key).map(|(_, value)| value.clone())
        });
        let value = known.map_err(|_| AccessError)?.unwrap_or_else(|| {
            let value: Rc<dyn Any> = Rc::new((self.init)());
            VALUES.with_borrow_mut(|values| values.push((key, Some(value.clone()))));
            Some(value)
        });
        Ok(work(value.ok_or(AccessError)?.downcast_ref().expect("a key has one type")))
    }
}

/// As in loom, all of the thread's values are out of reach before the first is dropped.
pub fn destroy_all() {
    let take = |values: &mut Locals| Vec::from_iter(values.iter_mut().filter_map(|it| it.1.take()));
    // A destructor may use a key for the first time.
    while !VALUES.with_borrow_mut(take).is_empty() {}
}

impl<T: 'static> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("already destroyed")
    }
}

impl Error for AccessError {}
