//! Makes it safe to print from inside the engine, at any point in a thread's life.

use std::cell::Cell;
use std::io::{self, Write};
use std::sync::LazyLock;
use std::thread;

use tracing_core::{Event, Subscriber};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Registry, fmt};

use crate::trace::notice::{self, Notice};

/// Call inside `run`.
pub fn print(event: &Event<'_>) {
    static SUBSCRIBER: LazyLock<Box<dyn Subscriber + Send + Sync>> = LazyLock::new(|| {
        let layer = fmt::layer()
            .with_ansi(false)
            .without_time()
            .log_internal_errors(false)
            .with_writer(|| Stderr);
        Box::new(Registry::default().with(layer))
    });
    SUBSCRIBER.event(event);
}

/// The formatter keeps its buffer in a thread-local, and panics if that has been destroyed. So a
/// thread that is ending has another thread print for it.
pub fn run(printing: impl FnOnce() + Send) {
    struct Sentinel;
    impl Drop for Sentinel {
        fn drop(&mut self) {
            IS_ENDING.set(true);
        }
    }
    thread_local! {
        static IS_ENDING: Cell<bool> = const { Cell::new(false) };
        // One of the two goes before the buffer, in whichever order the system destroys them.
        static OLDER: Sentinel = const { Sentinel };
        static YOUNGER: Sentinel = const { Sentinel };
    }
    if IS_ENDING.get() {
        let printing = || {
            crate::detect::ignore_this_thread();
            printing();
        };
        thread::scope(|scope| _ = thread::Builder::new().spawn_scoped(scope, printing));
    } else {
        _ = OLDER.try_with(|_| ());
        printing();
        _ = YOUNGER.try_with(|_| ());
    }
}

struct Stderr;

impl Write for Stderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(forwarder) = notice::forwarder() else { return write_unlocked(bytes) };
        forwarder(Notice::Log(String::from_utf8_lossy(bytes).into_owned()));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A thread that holds std's lock on the stream may be waiting for this one.
#[cfg(unix)]
fn write_unlocked(bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: it only reads `bytes`.
    let count = unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

#[cfg(not(unix))]
fn write_unlocked(bytes: &[u8]) -> io::Result<usize> {
    io::stderr().write(bytes)
}
