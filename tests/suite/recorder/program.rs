//! Seeded programs that use every kind of ordering, on real threads that take turns.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use causal::sync::atomic::{AtomicU32, fence};
use causal::sync::{Arc, Barrier, Mutex, Once, RwLock, mpsc};
use causal::{Token, thread};
use causal_engine::event::Site;
use causal_engine::random::Random;
use causal_engine::{detect, sys};

pub struct Program {
    seed: u64,
    /// Who makes each step.
    turns: Vec<usize>,
    /// std's own types, which order nothing in Causal's sight.
    next_turn: std::sync::Mutex<usize>,
    turn_changed: std::sync::Condvar,
    receiver: std::sync::Mutex<mpsc::Receiver<()>>,
    sender: mpsc::SyncSender<()>,
    mutexes: [Mutex<()>; 2],
    rwlock: RwLock<()>,
    atomics: [AtomicU32; 2],
    once: Once,
    token: Token,
    memory: [u64; 2],
}

impl Program {
    pub fn new(seed: u64, players: usize) -> Box<Program> {
        let mut random = Random::new(seed);
        let (sender, receiver) = mpsc::sync_channel(2);
        let program = Box::new(Program {
            seed,
            turns: (0..20 + random.below(60)).map(|_| random.below(players)).collect(),
            next_turn: 0.into(),
            turn_changed: Default::default(),
            receiver: receiver.into(),
            sender,
            mutexes: Default::default(),
            rwlock: RwLock::new(()),
            atomics: Default::default(),
            once: Once::new(),
            token: Token::new(),
            memory: [0; 2],
        });
        let start = (&raw const *program).addr();
        detect::forget(start..start + size_of::<Program>());
        program
    }

    /// Spawns a thread for each of `players`, and waits for them.
    pub fn play(&self, players: std::ops::Range<usize>) {
        thread::scope(|scope| players.for_each(|it| _ = scope.spawn(move || self.take_turns(it))));
    }

    fn take_turns(&self, player: usize) {
        for turn in (0..self.turns.len()).filter(|turn| self.turns[*turn] == player) {
            let next = sys::lock(&self.next_turn);
            let mut next = self.turn_changed.wait_while(next, |next| *next != turn).unwrap();
            self.step(&mut Random::new(self.seed << 16 | turn as u64));
            *next += 1;
            self.turn_changed.notify_all();
        }
    }

    fn step(&self, random: &mut Random) {
        let which = random.below(2);
        let (atomic, address) = (&self.atomics[which], (&raw const self.memory[which]).addr());
        match random.below(18) {
            0 => drop(self.mutexes[which].lock()),
            1 => drop(self.rwlock.read()),
            2 => drop(self.rwlock.write()),
            3 => _ = self.sender.try_send(()),
            4 => _ = sys::lock(&self.receiver).try_recv(),
            5 | 6 => _ = atomic.load(random.pick(&[Relaxed, Acquire, SeqCst])),
            7 | 8 => atomic.store(1, random.pick(&[Relaxed, Release, SeqCst])),
            9 => _ = atomic.fetch_add(1, random.pick(&[Relaxed, Acquire, Release, AcqRel])),
            10 => fence(random.pick(&[Acquire, Release, AcqRel])),
            11 => self.once.call_once(|| ()),
            12 if which == 0 => self.token.release(),
            12 => self.token.acquire(),
            13 | 14 => detect::read(address, 8, Site::caller()),
            15 | 16 => detect::write(address, 8, Site::caller()),
            _ => self.meet_a_child(random),
        }
    }

    fn meet_a_child(&self, random: &mut Random) {
        let (barrier, (sender, receiver)) = (&Barrier::new(2), mpsc::sync_channel(0));
        thread::scope(|scope| {
            scope.spawn(move || {
                barrier.wait();
                self.step(random);
                sender.send(Arc::new(())).unwrap();
            });
            barrier.wait();
            receiver.recv().unwrap();
        });
    }
}
