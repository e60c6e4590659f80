//! Each test has one fault, on the pattern of the public report that its comment names. They are model-labelled.
#![cfg(test)]

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
#[cfg(feature = "shuttle")]
use shuttle_tokio as rt;
#[cfg(not(feature = "shuttle"))]
use tokio as rt;

use rt::sync::{Mutex, Notify, RwLock, Semaphore, broadcast, mpsc, watch};
use rt::time::{interval, sleep, timeout};

macro_rules! faults {
    ($($(#[$comment:meta])* $flavour:literal fn $name:ident() $body:block)*) => {$(
        $(#[$comment])*
        #[cfg(not(feature = "shuttle"))]
        #[tokio::test(flavor = $flavour)]
        async fn $name() $body

        #[cfg(feature = "shuttle")]
        #[test]
        fn $name() {
            let test = || shuttle::future::block_on(async $body);
            shuttle::check_random(test, 500);
            shuttle::check_pct(test, 500, 3);
        }
    )*};
}

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

faults! {
    /// tokio-rs/tokio#2849
    "current_thread" fn a_writer_queues_between_two_reads() {
        let table = Arc::new(RwLock::new(1));
        let (one, other) = (table.clone(), table.clone());
        let reader = rt::spawn(async move {
            let outer = one.read().await;
            *outer + *one.read().await
        });
        let writer = rt::spawn(async move { *other.write().await += 1 });
        reader.await.unwrap();
        writer.await.unwrap();
    }

    /// rust-lang/rust#79024, on buffered streams
    "current_thread" fn a_buffered_future_holds_what_the_consumer_needs() {
        let pool = &Semaphore::new(1);
        let fetch = |id: u8| async move {
            let _connection = pool.acquire().await.unwrap();
            id
        };
        let mut rows = stream::iter(0..3).map(fetch).buffered(2);
        while rows.next().await.is_some() {
            drop(pool.acquire().await.unwrap());
        }
    }

    /// Mooncake-Labs/moonlink#910
    "current_thread" fn a_subscriber_comes_after_the_broadcast() {
        let (done, _keep) = broadcast::channel(4);
        let (theirs, (start, mut started)) = (done.clone(), mpsc::channel(1));
        rt::spawn(async move {
            started.recv().await;
            theirs.send(()).unwrap();
        });
        start.send(()).await.unwrap();
        let state = Mutex::new(0);
        *state.lock().await += 1;
        done.subscribe().recv().await.unwrap();
    }

    /// mosaico-labs/mosaico#515
    "multi_thread" fn a_shutdown_comes_during_the_first_cleanup() {
        let stop = Arc::new(Notify::new());
        let theirs = stop.clone();
        let cleaner = rt::spawn(async move {
            sleep(ms(1)).await;
            theirs.notified().await;
        });
        sleep(ms(100)).await;
        stop.notify_waiters();
        cleaner.await.unwrap();
    }

    /// tokio-rs/tokio#3825
    "current_thread" fn a_notification_comes_with_a_tick() {
        let stop = Arc::new(Notify::new());
        let theirs = stop.clone();
        let client = rt::spawn(async move {
            let mut ticks = interval(ms(40));
            loop {
                rt::select! {
                    _ = ticks.tick() => {}
                    () = theirs.notified() => return,
                }
            }
        });
        sleep(ms(60)).await;
        stop.notify_waiters();
        client.await.unwrap();
    }

    /// build-trust/ockam#1947
    "current_thread" fn two_actors_fill_each_others_inboxes() {
        let ((to_left, mut left), (to_right, mut right)) = (mpsc::channel(1), mpsc::channel(1));
        let greeter = to_left.clone();
        let echo = rt::spawn(async move {
            while let Some(number) = right.recv().await {
                to_left.send(number).await.unwrap();
            }
        });
        rt::spawn(async move {
            sleep(ms(30)).await;
            _ = greeter.send(9).await;
        });
        for number in 0..3 {
            to_right.send(number).await.unwrap();
        }
        for _ in 0..4 {
            left.recv().await.unwrap();
        }
        drop(to_right);
        echo.await.unwrap();
    }

    /// The section on cancel safety in tokio's docs of `Sender::send`
    "current_thread" fn a_select_drops_a_message_that_it_was_sending() {
        let (sender, mut receiver) = mpsc::channel(1);
        let producer = rt::spawn(async move {
            for number in 0..3 {
                rt::select! {
                    sent = sender.send(number) => sent.unwrap(),
                    () = sleep(ms(500)) => {}
                }
            }
        });
        let mut count = 0;
        while receiver.recv().await.is_some() {
            count += 1;
        }
        producer.await.unwrap();
        assert_eq!(count, 3);
    }

    /// Oxide's RFD 397, on a cancellation while a mutex is held
    "current_thread" fn a_timeout_leaves_a_transfer_half_done() {
        let accounts = Arc::new(Mutex::new([10, 10]));
        let (journal, mut entries) = mpsc::channel(1);
        rt::spawn(async move { while entries.recv().await.is_some() {} });
        let transfer = async {
            let mut accounts = accounts.lock().await;
            accounts[0] -= 1;
            journal.send("debit").await.unwrap();
            journal.send("credit").await.unwrap();
            accounts[1] += 1;
        };
        _ = timeout(ms(2000), transfer).await;
        assert_eq!(accounts.lock().await.iter().sum::<i32>(), 20);
    }

    /// tokio-rs/tokio#3757, where a `watch` stands in for `Notify`
    "multi_thread" fn a_subscription_marks_an_unread_change_as_seen() {
        let ready = Arc::new(watch::channel(false).0);
        let theirs = ready.clone();
        let waiter = rt::spawn(async move {
            if !*theirs.borrow() {
                theirs.subscribe().changed().await.unwrap();
            }
        });
        ready.send_replace(true);
        waiter.await.unwrap();
    }

    /// tokio-rs/tokio#2733, on giving up one guard to take another
    "current_thread" fn two_tasks_fill_one_cache() {
        let cache = Arc::new(RwLock::new(Vec::new()));
        let fill = |cache: Arc<RwLock<Vec<u8>>>| async move {
            if cache.read().await.is_empty() {
                cache.write().await.push(7);
            }
        };
        for task in [cache.clone(), cache.clone()].map(|cache| rt::spawn(fill(cache))) {
            task.await.unwrap();
        }
        assert_eq!(cache.read().await.len(), 1);
    }
}
