//! Each way in which threads, locks and channels order accesses, with a twin that lacks it.

use std::time::Duration;

use causal::sync::atomic::AtomicBool;
use causal::sync::atomic::Ordering::Relaxed;
use causal::sync::{Arc, Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use causal::{Token, thread};

use crate::support::{Shared, assert_races, assert_twins, both};

/// Holds a thread back, and orders nothing.
#[derive(Default)]
struct Gate(AtomicBool);

impl Gate {
    fn open(&self) {
        self.0.store(true, Relaxed);
    }

    fn pass(&self) {
        while !self.0.load(Relaxed) {
            thread::yield_now();
        }
    }
}

/// `first` and then `second` in real time, on two threads.
fn in_turn(first: impl FnOnce() + Send, second: impl FnOnce()) {
    let gate = Gate::default();
    both(|| (first(), gate.open()), || (gate.pass(), second()));
}

/// A write is ordered before a read if it comes before `publish`, and not if it comes after.
#[track_caller]
fn assert_publishes<S: Sync>(make: fn() -> S, publish: fn(&S), observe: fn(&S)) {
    assert_twins(|ordered| {
        let (x, state) = (Shared::new(), make());
        let writer = || match ordered {
            true => (x.write(), publish(&state)).0,
            false => (publish(&state), x.write()).0,
        };
        in_turn(writer, || _ = (observe(&state), x.read()));
    });
}

#[test]
fn spawn() {
    assert_twins(|ordered| {
        let x = Shared::new();
        ordered.then(|| x.write());
        both(|| x.read(), || (!ordered).then(|| x.write()));
    });
}

#[test]
fn join_but_not_is_finished() {
    assert_twins(|ordered| {
        let x = Shared::new();
        thread::scope(|scope| {
            let child = scope.spawn(|| x.write());
            while !child.is_finished() {
                thread::yield_now();
            }
            ordered.then(|| child.join());
            x.read();
        });
    });
}

#[test]
fn end_of_a_scope() {
    assert_twins(|ordered| {
        let x = Shared::new();
        thread::scope(|scope| {
            scope.spawn(|| x.write());
            (!ordered).then(|| x.read());
        });
        x.read();
    });
}

#[test]
fn join_but_not_a_scope_orders_thread_local_destructors() {
    struct Writer(Arc<Shared>);
    impl Drop for Writer {
        fn drop(&mut self) {
            self.0.write();
        }
    }
    thread_local!(static LOCAL: std::cell::Cell<Option<Writer>> = const { std::cell::Cell::new(None) });
    assert_twins(|ordered| {
        let x = Arc::new(Shared::new());
        thread::scope(|scope| {
            let child = scope.spawn(|| LOCAL.set(Some(Writer(x.clone()))));
            ordered.then(|| child.join());
        });
        x.read();
    });
}

#[test]
fn unpark_then_park() {
    assert_twins(|ordered| {
        let (x, parent) = (Shared::new(), thread::current());
        in_turn(|| (x.write(), parent.unpark()).0, || _ = (ordered.then(thread::park), x.read()));
    });
}

#[test]
fn mutex() {
    assert_publishes(Mutex::<()>::default, |lock| drop(lock.lock()), |lock| drop(lock.try_lock()));
}

#[test]
fn a_failed_try_lock_orders_nothing() {
    assert_races(|| {
        let (x, lock, held, done) =
            (Shared::new(), Mutex::new(()), Gate::default(), Gate::default());
        let holder = || {
            x.write();
            drop(lock.lock());
            let _guard = lock.lock();
            (held.open(), done.pass())
        };
        both(holder, || (held.pass(), assert!(lock.try_lock().is_err()), x.read(), done.open()));
    });
}

#[test]
fn rwlock_orders_readers_with_writers() {
    let (read, write) = (|l: &RwLock<()>| drop(l.read()), |l: &RwLock<()>| drop(l.write()));
    assert_publishes(RwLock::default, write, read);
    assert_publishes(RwLock::default, read, write);
    assert_publishes(RwLock::default, write, write);
}

#[test]
fn rwlock_does_not_order_readers() {
    assert_races(|| {
        let (x, lock) = (Shared::new(), RwLock::new(()));
        in_turn(|| (x.write(), drop(lock.read())).0, || _ = (lock.read(), x.read()));
    });
}

#[test]
fn condvar_orders_through_its_mutex_and_not_its_notification() {
    assert_twins(|ordered| {
        let (x, ready, changed) = (Shared::new(), Mutex::new(false), Condvar::new());
        let notifier = || {
            ordered.then(|| x.write());
            *ready.lock().unwrap() = true;
            (!ordered).then(|| x.write());
            changed.notify_all();
        };
        both(notifier, || (drop(changed.wait_while(ready.lock().unwrap(), |it| !*it)), x.read()));
    });
}

#[test]
fn barrier_orders_every_party_with_every_other() {
    assert_twins(|ordered| {
        let (slots, barrier) = ([const { Shared::new() }; 3], Barrier::new(3));
        let party = |me: usize| {
            for _ in 0..2 {
                slots[me].write();
                barrier.wait();
                slots[(me + 1) % 3].read();
                ordered.then(|| barrier.wait());
            }
        };
        both(|| party(0), || both(|| party(1), || party(2)));
    });
}

#[test]
fn completion_of_an_initialiser() {
    assert_publishes(Once::new, |once| once.call_once(|| ()), |once| assert!(once.is_completed()));
    assert_publishes(Once::new, |once| once.call_once(|| ()), Once::wait);
    assert_publishes(OnceLock::new, |it| it.set(1).unwrap(), |it| assert_eq!(it.get(), Some(&1)));
    let force = |lazy: &LazyLock<u8>| assert_eq!(**lazy, 0);
    assert_publishes(LazyLock::default, force, force);
}

#[test]
fn token() {
    assert_publishes(Token::new, Token::release, Token::acquire);
}

#[test]
fn allow_races_on_either_side() {
    assert_twins(|allowed| {
        let x = Shared::new();
        both(|| x.write(), || if allowed { causal::allow_races(|| x.read()) } else { x.read() });
    });
}

#[test]
fn a_receive_follows_its_own_send_only() {
    assert_twins(|ordered| {
        let (x, (sender, receiver)) = (Shared::new(), mpsc::channel());
        let producer = || _ = (sender.send(()), x.write(), sender.send(()));
        in_turn(producer, || {
            _ = (receiver.iter().take(1 + usize::from(ordered)).count(), x.read())
        });
    });
}

#[test]
fn receive_k_precedes_send_k_plus_capacity() {
    assert_twins(|ordered| {
        let (x, (sender, receiver)) = (Shared::new(), mpsc::sync_channel(2));
        let receiver = Mutex::new(receiver);
        sender.send(0).unwrap();
        in_turn(
            || _ = (x.write(), receiver.lock().unwrap().recv()),
            || _ = (sender.send(1), ordered.then(|| sender.send(2)), x.read()),
        );
    });
}

#[test]
fn rendezvous_orders_the_receiver_before_the_sender() {
    assert_twins(|ordered| {
        let (x, (sender, receiver)) = (&Shared::new(), mpsc::sync_channel(usize::from(!ordered)));
        both(move || (x.write(), receiver.recv()), || (sender.send(()), x.read())).0.1.unwrap();
    });
}

#[test]
fn disconnect_of_every_sender() {
    assert_twins(|ordered| {
        let (x, (sender, receiver)) = (&Shared::new(), mpsc::channel::<()>());
        let last = sender.clone();
        in_turn(
            move || (x.write(), drop(sender)).0,
            || {
                let _kept = Some(last).filter(|_| !ordered);
                assert!(receiver.try_recv().is_err());
                x.read();
            },
        );
    });
}

#[test]
fn disconnect_of_the_receiver() {
    assert_twins(|ordered| {
        let (x, (sender, receiver)) = (&Shared::new(), mpsc::channel());
        in_turn(
            move || (x.write(), drop(receiver)).0,
            || _ = (ordered.then(|| sender.send(()).unwrap_err()), x.read()),
        );
    });
}

#[test]
fn a_timeout_orders_nothing() {
    assert_races(|| {
        let (x, (sender, receiver)) = (Shared::new(), mpsc::channel::<()>());
        in_turn(
            || (x.write(), drop(sender.clone())).0,
            || _ = (receiver.recv_timeout(Duration::from_secs(9)).unwrap_err(), x.read()),
        );
    });
}

#[test]
fn a_dropped_receiver_follows_the_sends_of_its_unread_messages() {
    struct Reader<'a>(&'a Shared);
    impl Drop for Reader<'_> {
        fn drop(&mut self) {
            self.0.read();
        }
    }
    assert_twins(|ordered| {
        let x = Shared::new();
        let (sender, receiver) = mpsc::channel();
        let producer = || _ = (x.write(), sender.send(Reader(&x)), (!ordered).then(|| x.write()));
        in_turn(producer, || drop(receiver));
    });
}

/// `finish` consumes the last owner, or with `false` one that is not the last.
#[track_caller]
fn assert_last_owner_is_ordered(finish: fn(Arc<u8>)) {
    assert_twins(|is_last| {
        let (x, mine) = (&Shared::new(), Arc::new(0));
        let (theirs, _third) = (mine.clone(), (!is_last).then(|| mine.clone()));
        in_turn(move || (x.write(), drop(theirs)).0, || _ = (finish(mine), x.read()));
    });
}

#[test]
fn the_last_owner_of_an_arc_follows_the_others() {
    assert_last_owner_is_ordered(drop);
    assert_last_owner_is_ordered(|arc| drop(Arc::try_unwrap(arc)));
    assert_last_owner_is_ordered(|arc| _ = Arc::into_inner(arc));
    assert_last_owner_is_ordered(|mut arc| {
        (Arc::get_mut(&mut arc).is_some(), std::mem::forget(arc)).1
    });
}

#[test]
fn counting_the_owners_of_an_arc_orders_nothing() {
    assert_races(|| {
        let mine = Arc::new(Shared::new());
        let theirs = mine.clone();
        in_turn(
            move || theirs.write(),
            || assert_eq!((Arc::strong_count(&mine), mine.read()), (1, 1)),
        );
    });
}

#[test]
fn a_weak_pointer_may_be_the_one_to_free() {
    let program = || {
        let strong = Arc::new(Shared::new());
        let weak = Arc::downgrade(&strong);
        in_turn(move || strong.write(), move || assert!(weak.upgrade().is_none()));
    };
    causal::check(program).assert_clean();
}
