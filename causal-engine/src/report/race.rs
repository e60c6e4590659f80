//! The report of one race.

use super::advice::Help;
use super::blame::Blame;
use super::help;
use super::merge::{CauseKeys, Diagnosis};
use super::page::{Level, Report, Section};
use super::place::{self, Place};
use super::stack::stack;
use super::unsafe_impl::{self, UnsafeImpl};
use super::words::{self, access_at, access_kind};
use crate::detect::{Conflict, FreedBlock};
use crate::diagnose::{Cause, Evidence, Race, RaceAccess};

const UNSEEN_ORDERING: &str = "ordering inside code that is not annotated is invisible here: if \
    such code orders these accesses, declare that with `causal::Token`, or run `cargo causal test`";

#[derive(Clone, Debug)]
pub struct RaceReport {
    pub race: Race,
    /// The place of the later access, then that of the earlier one.
    pub places: [Option<Place>; 2],
    /// What to change. It is empty until `diagnose` is called, and if the evidence does not tell.
    pub help: Help,
    causes: Vec<Cause>,
    /// The diagnosis when the race was found. It stays, so that the races are listed as they were printed.
    first_diagnosis: Option<Diagnosis>,
    unsafe_impl: Option<UnsafeImpl>,
}

impl RaceReport {
    /// Call on the thread that made the later access: only its stack tells where a free was.
    pub fn new(conflict: &Conflict<'_>) -> RaceReport {
        let race = Race::new(conflict);
        let later = Place::of(race.later.stack_trace).or_else(Place::of_caller);
        let places = [later, Place::of(race.earlier.stack_trace)];
        let (help, causes) = Default::default();
        RaceReport { race, places, help, causes, first_diagnosis: None, unsafe_impl: None }
    }

    /// Works out the help. Call it at once, while the threads still have the edges that led to the race.
    pub fn diagnose(&mut self) {
        self.unsafe_impl = unsafe_impl::find(&self.race);
        let text = &Blame::new(&self.race, self.unsafe_impl.is_some());
        self.causes = Evidence { race: &self.race, text }.causes();
        let advice = self.causes.iter().filter_map(|it| help::advice(&self.race, &self.places, it));
        self.help = Help(advice.collect());
        let likeliest = self.causes.first().zip(self.help.title());
        let diagnosis = likeliest.map(|(cause, repair)| Diagnosis::new(cause, &repair));
        self.first_diagnosis = self.first_diagnosis.or(diagnosis);
    }

    /// What a [`Merger`](super::Merger) compares with other races.
    pub fn cause_keys(&self) -> CauseKeys {
        CauseKeys::of_race(&self.race, &self.places, self.first_diagnosis)
    }

    /// Works out the help again, if the rest of the run has shown that it would deadlock.
    pub fn reconsider(&mut self) {
        if self.causes.is_empty() {
            return;
        }

        let evidence = Evidence {
            race: &self.race,
            text: &Blame::new(&self.race, self.unsafe_impl.is_some()),
        };
        if self.causes.iter().any(|it| evidence.would_deadlock(it)) {
            self.diagnose();
        }
    }

    /// The report as a search prints it at first. The help follows when it has been checked.
    pub fn without_help(&self) -> RaceReport {
        RaceReport { help: Help::default(), ..self.clone() }
    }

    /// Returns a phrase such as "write at a.rs:3:5 and read at a.rs:9:5".
    pub fn summary(&self) -> String {
        let later = access_at(&self.race.later, &self.places[0]);
        format!("{} and {later}", access_at(&self.race.earlier, &self.places[1]))
    }

    pub fn page(&self) -> Report {
        self.page_in(self.race.later.thread.as_ref().map_or("", |thread| &thread.origin.test))
    }

    /// Reports the race as one of `test`, which need not have started the threads.
    pub fn page_in(&self, test: &str) -> Report {
        let Race { earlier, later, address, later_came_after, .. } = &self.race;
        let [later_place, earlier_place] = self.places.clone();
        let (first, second) = (access_kind(later), access_kind(earlier));
        let title = match self.race.is_use_after_free() {
            true => format!("use after free in `{test}`: {first} of memory that was already freed"),
            false => format!("data race in `{test}`: {first} and earlier {second} are not ordered"),
        };
        let mut head = side(Section::new(Level::Error, title), later, later_place, test);
        if let (None, Some(after)) = (&self.places[0], later_came_after.location()) {
            head = head.note(format!("the {first} came after {}", Place::from(after)));
        }
        let tail = Section::new(Level::Note, format!("the earlier {second}"));
        let mut tail = side(tail, earlier, earlier_place, test);
        if let Some(memory) = place::program().and_then(|program| program.memory(*address)) {
            tail = tail.note(format!("the memory is {memory}"));
        } else if let Some(FreedBlock { start, origin, .. }) = self.race.freed {
            let origin = origin.location().map(Place::from);
            let origin =
                origin.map_or_else(String::new, |it| format!(", made a raw pointer at {it}"));
            let (offset, size) = (address - start, words::counted(earlier.size as u64, "byte"));
            let note = format!("the memory is byte {offset} of a heap block of {size}{origin}");
            tail = tail.note("the free came at this line or after it").note(note);
        }
        if let Some(UnsafeImpl { trait_name, type_name, place }) = &self.unsafe_impl {
            tail = tail.note(format!(
                "`{type_name}` crosses threads only by the `unsafe impl {trait_name}` at {place}"
            ));
        }
        let unseen = match place::program() {
            None => Some(UNSEEN_ORDERING.to_owned()),
            Some(program) => program.unchecked_function().map(|name| {
                format!("`{name}` has run, and is or can call native code that is not checked; that code may have ordered these accesses")
            }),
        };
        let closing = unseen.filter(|_| !self.race.is_use_after_free());
        let closing = closing.map(|text| Section::new(Level::Note, text));

        let sections = [Some(head), Some(tail), self.help.section(), closing];
        Report(sections.into_iter().flatten().collect())
    }
}

fn side(section: Section, access: &RaceAccess, place: Option<Place>, test: &str) -> Section {
    let who = match &access.thread {
        Some(thread) if &*thread.origin.test == test => words::thread(thread),
        Some(thread) if thread.number == 0 => format!("the test `{}`", thread.origin.test),
        Some(thread) => format!("{} of the test `{}`", words::thread(thread), thread.origin.test),
        None => "a thread of another test".to_owned(),
    };
    let own = Place::in_workspace(access.stack_trace).filter(|own| Some(own) != place.as_ref());
    let ends_a_local = place::program().is_some_and(|it| it.ends_a_local(access.stack_trace));
    let size = words::counted(access.size as u64, "byte");
    // In a whole program, only std's locks are known as locks.
    let knows_locks = !access.locks.is_empty() || place::program().is_none();
    let label = format!("{} of {size} by {who}", access_kind(access));
    let section = section.at(own.clone().or(place.clone()), label);
    let notes = [
        own.and(place).map(|place| format!("a dependency makes it, at {place}")),
        ends_a_local.then(|| "a local variable ends here, which counts as a write to it".into()),
        match access.task {
            Some(task) => words::spawned_at(task)
                .map(|at| format!("it was in a task that was spawned at {at}")),
            None => access.thread.as_ref().map(words::origin),
        },
        knows_locks.then(|| format!("it held {}", words::locks(&access.locks))),
        access.span.as_ref().map(|span| format!("it was in the span `{span}`")),
        Some(stack(access.stack_trace)),
    ];
    notes.into_iter().flatten().fold(section, Section::note)
}
