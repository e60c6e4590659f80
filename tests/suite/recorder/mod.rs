//! What the written text says, against what the live clocks said.

mod program;

use std::sync::{Arc, Mutex};

use serde_json::Value;

use self::program::Program;
use causal_engine::clock::{Epoch, ThreadId, VectorTime};
use causal_engine::detect::{self, Conflict, Group, GroupOptions, Observed, Observer, Sink};
use causal_engine::event::{Site, ThreadInfo};
use causal_engine::random::Random;
use causal_engine::report::RaceReport;
use causal_engine::sys;
use causal_engine::trace::{Kinds, Output, Recorder, Text};

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<String>>);

impl Output for Buffer {
    fn append(&mut self, lines: &str) -> bool {
        sys::lock(&self.0).push_str(lines);
        true
    }
}

struct Live {
    thread: ThreadId,
    epoch: Epoch,
    time: VectorTime,
}

/// Records a run, and keeps the live clock of each recorded event.
struct Witness {
    text: Buffer,
    state: Mutex<(Recorder<Buffer>, Vec<Live>)>,
}

impl Observer for Witness {
    fn introduce(&self, thread: &ThreadInfo) {
        detect::unobserved(|| sys::lock(&self.state).0.lane(thread));
    }

    fn observe(&self, observed: &Observed<'_>) -> bool {
        let (recorder, live) = &mut *sys::lock(&self.state);
        let Observed { epoch, time, thread, .. } = *observed;
        let is_recorded = recorder.event(observed);
        live.extend(is_recorded.then(|| Live { thread: thread.id, epoch, time: time.clone() }));
        is_recorded
    }
}

impl Sink for Witness {
    fn conflict(&self, conflict: &Conflict<'_>) {
        // The harness's own frees are no part of the program.
        let race = RaceReport::new(conflict);
        if race.race.later.kind.is_some() {
            sys::lock(&self.state).0.race(&race);
        }
    }

    fn foreign_access(&self, _: Site) {}
}

struct Run {
    events: Vec<Value>,
    races: Vec<Value>,
    live: Vec<Live>,
    /// Each event's vector time, rebuilt from the text alone.
    vectors: Vec<Vec<usize>>,
}

fn number(value: &Value) -> usize {
    value.as_u64().expect("a number") as usize
}

impl Run {
    fn of(kinds: Option<Kinds>, body: impl FnOnce()) -> Run {
        let text = Buffer::default();
        let state = Mutex::new((Recorder::new(text.clone(), "test", kinds), Vec::new()));
        let witness = Arc::new(Witness { text, state });
        let (sink, observer) = (witness.clone(), Some(witness.clone() as _));
        let options = GroupOptions {
            name: "test".into(),
            sink,
            observer,
            weak_memory: None,
            has_short_paths: true,
        };
        let (group, first) = Group::open(options, Site::UNKNOWN);
        detect::run_as(first, body);
        group.close();
        detect::unobserved(|| {
            let (recorder, live) = &mut *sys::lock(&witness.state);
            recorder.end();
            Run::read(&sys::lock(&witness.text.0), std::mem::take(live))
        })
    }

    fn read(text: &str, live: Vec<Live>) -> Run {
        let lines: Vec<Value> = text.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
        let all = |key| lines.iter().filter_map(|line| line.get(key)).cloned().collect::<Vec<_>>();
        let (events, width) = (all("event"), all("thread").len());
        let mut lanes = vec![vec![vec![0; width]]; width];
        let mut vectors = Vec::new();
        for event in &events {
            let thread = number(&event["thread"]);
            let mut vector = lanes[thread].last().unwrap().clone();
            for name in event["after"].as_array().into_iter().flatten() {
                let other = &lanes[number(&name[0])][number(&name[1])];
                vector.iter_mut().zip(other).for_each(|(own, other)| *own = *other.max(own));
            }
            vector[thread] += 1;
            assert_eq!(vector[thread], number(&event["seq"]));
            lanes[thread].push(vector.clone());
            vectors.push(vector);
        }
        Run { events, races: all("race"), live, vectors }
    }

    fn is_before(&self, earlier: usize, later: usize) -> bool {
        let thread = number(&self.events[earlier]["thread"]);
        earlier != later && self.vectors[earlier][thread] <= self.vectors[later][thread]
    }

    fn index(&self, thread: &Value, seq: &Value) -> usize {
        self.events.iter().position(|it| it["thread"] == *thread && it["seq"] == *seq).unwrap()
    }

    /// Returns how many pairs on different threads were ordered, and how many were not.
    fn assert_order_is_live(&self, seed: u64) -> [usize; 2] {
        assert_eq!(self.events.len(), self.live.len());
        let mut counts = [0, 0];
        for (later, (second, live)) in self.events.iter().zip(&self.live).enumerate() {
            for (earlier, first) in self.events.iter().enumerate().take(later) {
                let key = |event: &Value| (number(&event["lamport"]), number(&event["thread"]));
                assert!(key(first) < key(second), "seed {seed}: {first} and {second}");
                if self.live[earlier].thread != live.thread {
                    let is_before = live.time.follows(self.live[earlier].epoch);
                    let rebuilt = self.is_before(earlier, later);
                    assert_eq!(rebuilt, is_before, "seed {seed}: {first} and {second}");
                    assert!(!is_before || key(first).0 < key(second).0, "seed {seed}");
                    counts[usize::from(!is_before)] += 1;
                }
            }
        }
        counts
    }
}

const SEEDS: u64 = 100;

fn some_kinds(seed: u64) -> Kinds {
    let mut random = Random::new(seed);
    let all = Kinds::parse("thread sync atomic memory").unwrap().names();
    let odds = 2 + random.below(5);
    let some: Vec<_> = all.filter(|_| random.one_in(odds)).chain(["write"]).collect();
    Kinds::parse(&some.join(",")).unwrap()
}

fn for_each_seed(run: impl Fn(u64) -> Run) {
    let counts = (0..SEEDS).map(|seed| run(seed).assert_order_is_live(seed));
    let [ordered, concurrent] = counts.fold([0, 0], |sum, it| [sum[0] + it[0], sum[1] + it[1]]);
    assert!(ordered > 1000 && concurrent > 1000, "{ordered} ordered, {concurrent} concurrent");
}

#[test]
fn rebuilt_times_give_the_order_of_the_live_clocks() {
    for_each_seed(|seed| Run::of(None, || Program::new(seed, 4).play(0..4)));
}

#[test]
fn a_filter_keeps_that_order_among_the_events_that_it_keeps() {
    for_each_seed(|seed| {
        let kinds = some_kinds(seed);
        let run = Run::of(Some(kinds), || Program::new(seed, 4).play(0..4));
        assert!(run.events.iter().all(|event| kinds.names().any(|name| event["kind"] == name)));
        run
    });
}

#[test]
fn order_that_passes_through_another_traced_test_is_kept() {
    for_each_seed(|seed| {
        let (program, kinds) = (Program::new(seed, 5), (seed % 2 == 0).then(|| some_kinds(seed)));
        std::thread::scope(|scope| {
            scope.spawn(|| Run::of(None, || program.play(3..5)).assert_order_is_live(seed));
            Run::of(kinds, || program.play(0..3))
        })
    });
}

#[test]
fn a_race_names_two_concurrent_accesses_to_one_place() {
    let mut checked = 0;
    for seed in 0..SEEDS {
        let run = Run::of(None, || Program::new(seed, 4).play(0..4));
        for race in &run.races {
            let [first, second] = ["first", "second"].map(|side| {
                let index = run.index(&race[side]["thread"], &race[side]["seq"]);
                assert_eq!(run.events[index]["site"], race[side]["site"], "seed {seed}");
                index
            });
            assert!(first < second && !run.is_before(first, second), "seed {seed}: {race}");
            assert_eq!(run.events[first]["object"], run.events[second]["object"], "seed {seed}");
            checked += 1;
        }
    }
    assert!(checked > 100, "{checked}");
}

#[test]
fn a_load_names_the_latest_write_of_its_atomic() {
    let mut checked = 0;
    for seed in 0..SEEDS {
        let run = Run::of(None, || Program::new(seed, 4).play(0..4));
        for (index, load) in run.events.iter().enumerate().filter(|(_, it)| it["kind"] == "load") {
            let latest = run.events[..index].iter().rposition(|it| {
                it["object"] == load["object"] && (it["kind"] == "store" || it["kind"] == "update")
            });
            let named = load.get("from").map(|from| run.index(&from[0], &from[1]));
            assert_eq!(named, latest, "seed {seed}: {load}");
            checked += usize::from(named.is_some());
        }
    }
    assert!(checked > 100, "{checked}");
}

#[test]
fn any_text_comes_back_as_it_was() {
    let text: String = ('\0'..='\u{ff}').chain(['\u{2028}', '😀']).collect();
    assert_eq!(serde_json::from_str::<String>(&Text(&text).to_string()).unwrap(), text);
    let cut: String = serde_json::from_str(&Text(&"€".repeat(9999)).to_string()).unwrap();
    assert_eq!(cut, "€".repeat(1365) + "…");
}

#[test]
fn a_family_stands_for_its_kinds() {
    let names = |text| Kinds::parse(text).map(|kinds| kinds.names().collect::<Vec<_>>());
    assert_eq!(names("Memory, send,"), Ok(vec!["send", "read", "write", "free"]));
    assert!(names("lock,sned").unwrap_err().contains("send, recv"));
    assert!(names(",").is_err());
}
