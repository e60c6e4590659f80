//! Gives a new thread its actor, from its spawn to its join.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use super::caller::Caller;
use crate::detect::Site;
use crate::real_loom::link::Link;
use crate::real_loom::model::Job;
use crate::real_loom::outsiders;
use crate::{os, run};

pub enum Launch {
    Own(run::Launch),
    Loom(Farewell),
}

pub enum Exit {
    Own(Arc<run::Exit>),
    /// With the thread's number.
    Loom(usize),
}

/// Ends the actor's life when it is dropped, also if the thread could not be spawned.
pub struct Farewell {
    link: Arc<Link<Job>>,
    exit: Arc<Exit>,
    /// `None` until the thread has begun.
    stack: Option<Range<usize>>,
}

thread_local! {
    /// The first that the thread uses, and so the last to be destroyed.
    static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) };
    /// What `is_finished` looks at.
    static EXIT: Cell<usize> = const { Cell::new(0) };
}

impl Launch {
    pub fn first(link: Arc<Link<Job>>) -> Launch {
        Launch::Loom(Farewell { link, exit: Arc::new(Exit::Loom(0)), stack: None })
    }

    pub fn child(name: Option<&str>, site: Site) -> Launch {
        let Some(caller) = Caller::using(0, 0) else {
            return Launch::Own(run::Launch::child(name, site));
        };
        let link = Arc::new(Link::new());
        let number = caller.ask(|actor| actor.spawn(link.clone()));
        Launch::Loom(Farewell { link, exit: Arc::new(Exit::Loom(number)), stack: None })
    }

    pub fn exit(&self) -> Arc<Exit> {
        match self {
            Launch::Own(launch) => Arc::new(Exit::Own(launch.exit())),
            Launch::Loom(farewell) => farewell.exit.clone(),
        }
    }

    pub fn begin(self) {
        match self {
            Launch::Own(launch) => {
                outsiders::vouch_for_caller();
                launch.begin();
            }
            Launch::Loom(mut farewell) => {
                let link = farewell.link.clone();
                farewell.stack = Some(os::stack());
                EXIT.set(Arc::as_ptr(&farewell.exit).addr());
                FAREWELL.set(Some(farewell));
                link.attach();
                // SAFETY: the farewell keeps the link until it has unbound it.
                unsafe { Caller::bind(&link) };
            }
        }
    }
}

/// The address that stands for the end of the calling thread.
pub(super) fn own_exit() -> usize {
    EXIT.get()
}

impl Drop for Farewell {
    fn drop(&mut self) {
        let Some(stack) = self.stack.take() else {
            let reason = "a thread could not be spawned";
            Caller::current().inspect(|it| it.tell(|_| crate::real_loom::stop::cannot_run(reason)));
            return;
        };
        Caller::unbind();
        self.link.push(Box::new(|actor| {
            actor.forget(stack);
            actor.finish();
        }));
        self.link.give_up_turn();
    }
}

impl Exit {
    pub fn join(&self, site: Site, join: impl FnOnce()) {
        match self {
            Exit::Own(exit) => exit.join(site, join),
            Exit::Loom(number) => {
                Caller::using(0, 0).inspect(|caller| caller.ask(|actor| actor.join(*number)));
                join();
            }
        }
    }
}
