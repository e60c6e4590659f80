//! The values of one schedule's `lazy_static!`s.

use std::any::Any;
use std::sync::Mutex;

use causal_engine::sys;

use crate::front::sync::OnceLock;

/// Each static is a boxed `OnceLock`, with the address of its `Lazy`, in the order of first use.
#[derive(Default)]
pub(super) struct Statics {
    places: Vec<(usize, *mut dyn Any)>,
    is_closed: bool,
}

// SAFETY: only the model's own threads reach the values, and a model requires exclusive turns.
unsafe impl Send for Statics {}

impl Statics {
    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn place<T: 'static>(&mut self, key: usize) -> Option<*const OnceLock<T>> {
        if self.places.iter().all(|(known, _)| *known != key) && !self.is_closed {
            self.places.push((key, Box::into_raw(Box::new(OnceLock::<T>::new()))));
        }
        let (_, place) = self.places.iter().find(|(known, _)| *known == key)?;
        Some(place.cast_const().cast())
    }

    /// Drops the newest static first, so that a destructor can still use the older ones.
    pub fn drop_all(statics: &Mutex<Statics>) {
        sys::lock(statics).is_closed = true;
        while let Some((_, place)) = { sys::lock(statics).places.pop() } {
            // SAFETY: the pointer came from `Box::into_raw`, and has left the list.
            drop(unsafe { Box::from_raw(place) });
        }
    }
}
