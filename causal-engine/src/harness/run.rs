//! The set-up of one run of a test, for every way in.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::collector::{Collector, FoundRace, Listener};
use super::launch::Launch;
use crate::detect::{Group, GroupOptions, Observer, SpawnedThread, WeakMemory};
use crate::event::Site;
use crate::explore::{Plan, Purpose};
use crate::primitives::overrides::Strengthening;
use crate::schedule::{
    self, Carrier, Execution, ExecutionOptions, ScheduledThread, StandstillWatch,
};
use crate::trace::Tracer;

/// How long threads that the test did not join get to finish.
const UNJOINED_THREAD_WAIT: Duration = Duration::from_millis(250);

pub struct Setup<'a> {
    pub test: Arc<str>,
    pub site: Site,
    pub listener: Arc<dyn Listener>,
    pub tracer: &'a Tracer,
}

/// A group of threads under the detector, and the races found among them.
pub struct Run {
    pub group: Arc<Group>,
    collector: Arc<Collector>,
    _strengthening: Option<Strengthening>,
}

impl Setup<'_> {
    /// A run on parallel threads. The caller starts its first thread.
    pub fn parallel(self) -> (Run, SpawnedThread) {
        self.open(None)
    }

    /// A run under the scheduler. The caller starts its first thread, and carries or supervises the execution.
    pub fn scheduled(
        self,
        plan: &Plan,
        purpose: Purpose,
        options: ExecutionOptions,
        carrier: Option<Arc<Carrier>>,
    ) -> (Run, Launch, Arc<Execution>) {
        let (mut run, first) = self.open(Some(purpose));
        let execution = Execution::new(plan.policy(), options, carrier);
        if let Plan::Strengthened(changes, _) = plan {
            run._strengthening = Some(Strengthening::new(execution.id, changes));
        }
        let info = first.info().expect("it is in the group").clone();
        let scheduled = ScheduledThread::new(&execution, info, None);
        (run, Launch::new(Some(first), Some(scheduled)), execution)
    }

    fn open(self, purpose: Option<Purpose>) -> (Run, SpawnedThread) {
        let observer = match purpose {
            None | Some(Purpose::Search | Purpose::Replay) => self.tracer.watch(),
            Some(Purpose::Show) => self.tracer.watch_rerun(),
            Some(Purpose::Shrink) => None,
        };
        let collector = Collector::new(self.listener, observer.clone());
        let options = GroupOptions {
            name: self.test,
            sink: collector.clone(),
            observer: observer.map(|observer| observer as Arc<dyn Observer>),
            has_short_paths: true,
            weak_memory: purpose.map(|_| &schedule::ScheduledMemory as &dyn WeakMemory),
        };
        let (group, first) = Group::open(options, self.site);
        (Run { group, collector, _strengthening: None }, first)
    }
}

impl Run {
    /// Gives the threads that the test did not join a moment to finish, and so to race.
    pub fn wait_for_threads(&self, site: Site) {
        let (began, mut watch) = (Instant::now(), None);
        while self.group.threads_running() > 0
            && began.elapsed() < UNJOINED_THREAD_WAIT
            && !watch.get_or_insert_with(StandstillWatch::begin).sees_standstill()
        {
            schedule::sleep(Duration::from_micros(200), site);
        }
    }

    /// Returns the races so far. Any later one is reported as late.
    pub fn end(&self) -> Vec<FoundRace> {
        self.group.close();
        self.collector.close()
    }
}
