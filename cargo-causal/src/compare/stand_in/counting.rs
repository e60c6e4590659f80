//! The real loom, with its executions counted. This is the root of a crate that `compare` writes.

mod progress;

pub use real::*;

pub use self::model::model;

pub mod model {
    use std::ops::{Deref, DerefMut};
    use std::panic::{self, AssertUnwindSafe};
    use std::sync::{Arc, Mutex};
    use std::time::Instant;

    use crate::progress::ProgressFile;

    type Body = Box<dyn Fn() + Sync + Send>;

    pub fn model<F: Fn() + Sync + Send + 'static>(body: F) {
        Builder::new().observe(body, real::model);
    }

    #[derive(Debug, Default)]
    pub struct Builder(real::model::Builder);

    impl Builder {
        pub fn new() -> Builder {
            Builder::default()
        }

        pub fn checkpoint_file(&mut self, file: &str) -> &mut Builder {
            self.0.checkpoint_file(file);
            self
        }

        pub fn check<F: Fn() + Sync + Send + 'static>(&self, body: F) {
            self.observe(body, |body| self.0.check(body));
        }

        fn observe(&self, body: impl Fn() + Sync + Send + 'static, search: impl FnOnce(Body)) {
            let (began, shared) = (Instant::now(), Arc::new(Mutex::new((ProgressFile::open(), 0))));
            let theirs = shared.clone();
            let counted = Box::new(move || {
                let mut state = theirs.lock().unwrap();
                state.0.count();
                state.1 += 1;
                drop(state);
                body();
            });
            let result = panic::catch_unwind(AssertUnwindSafe(|| search(counted)));
            let (progress, executions) = &mut *shared.lock().unwrap();
            // Loom looks at its limits before every so many executions, and then returns in silence.
            let next: usize = *executions + 1;
            let is_at_a_limit = self.max_permutations.is_some_and(|most| next >= most)
                || self.max_duration.is_some_and(|most| began.elapsed() >= most);
            match result {
                Ok(()) if is_at_a_limit && next.is_multiple_of(self.checkpoint_interval) => {
                    progress.end("cut");
                }
                Ok(()) => {}
                Err(payload) => {
                    progress.end("failed");
                    panic::resume_unwind(payload);
                }
            }
        }
    }

    impl Deref for Builder {
        type Target = real::model::Builder;

        fn deref(&self) -> &Self::Target {
            &self.0
        }
    }

    impl DerefMut for Builder {
        fn deref_mut(&mut self) -> &mut Self::Target {
            &mut self.0
        }
    }
}
