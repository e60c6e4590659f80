//! A thread's park token, which channels and scopes use too.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use causal_engine::event::{Site, StdOperation};
use causal_engine::sys;

use crate::backend::detect::{self, AsyncSet};
use crate::backend::primitives;
use crate::backend::schedule::{self, Count, Wait};

/// A thread's token, with the time of the unparks that made it available.
#[derive(Default)]
pub struct Parker(Mutex<Option<AsyncSet>>);

thread_local!(static PARKER: OnceCell<Arc<Parker>> = const { OnceCell::new() });

impl Parker {
    /// Call early, so that it outlasts the user's thread-locals.
    pub fn install(self: Arc<Parker>) {
        PARKER.with(|parker| _ = parker.set(self));
    }

    pub fn current() -> Arc<Parker> {
        PARKER.try_with(|parker| parker.get_or_init(Arc::default).clone()).unwrap_or_default()
    }

    pub fn park(&self, timeout: Option<Duration>, site: Site) {
        let event = StdOperation::Park.step(site, std::ptr::from_ref(self).addr());
        schedule::point(event);
        if schedule::is_scheduled() {
            let deadline = timeout.and_then(|timeout| schedule::now().checked_add(timeout));
            let wait = Wait::of(StdOperation::Park, event).until(deadline);
            schedule::wait(&wait, || sys::lock(&self.0).is_none());
        } else {
            // std's own token, since code that is not annotated may be the one to unpark.
            timeout.map_or_else(thread::park, thread::park_timeout);
        }
        self.take_token(site);
    }

    #[track_caller]
    pub fn unpark(&self) {
        let event = primitives::begin(StdOperation::Unpark, self, &());
        detect::send(event, sys::lock(&self.0).get_or_insert_default());
        schedule::wake(event.object, Count::All);
    }

    fn take_token(&self, site: Site) {
        let token = sys::lock(&self.0).take();
        if let Some(set) = token {
            detect::receive(StdOperation::Park.step(site, std::ptr::from_ref(self).addr()), &set);
        }
    }
}

/// See [`primitives::take_park_token`].
pub fn take_park_token(site: Site) {
    if primitives::take_park_token(|| Arc::as_ptr(&Parker::current()).addr(), site) {
        Parker::current().take_token(site);
    }
}
