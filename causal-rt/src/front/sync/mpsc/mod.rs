//! [`std::sync::mpsc`], with channels that Causal follows.

mod channel;

use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use causal_engine::event::Site;

use self::channel::{Channel, Patience};
use crate::backend::schedule;
#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

/// Like [`std::sync::mpsc::channel`].
#[must_use]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let channel = Arc::new(Channel::new(None));
    (Sender(SendingEnd(channel.clone())), Receiver(channel, PhantomData))
}

/// Like [`std::sync::mpsc::sync_channel`].
#[must_use]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let channel = Arc::new(Channel::new(Some(bound)));
    (SyncSender(SendingEnd(channel.clone())), Receiver(channel, PhantomData))
}

struct SendingEnd<T>(Arc<Channel<T>>);

impl<T> SendingEnd<T> {
    #[track_caller]
    fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message, true, Site::caller()).map_err(|error| match error {
            TrySendError::Full(message) | TrySendError::Disconnected(message) => SendError(message),
        })
    }
}

impl<T> Clone for SendingEnd<T> {
    fn clone(&self) -> Self {
        self.0.add_sender();
        SendingEnd(self.0.clone())
    }
}

impl<T> Drop for SendingEnd<T> {
    fn drop(&mut self) {
        self.0.remove_sender();
    }
}

/// Like [`std::sync::mpsc::Sender`].
pub struct Sender<T>(SendingEnd<T>);

impl<T> Sender<T> {
    /// Like [`std::sync::mpsc::Sender::send`].
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Sender(self.0.clone())
    }
}

/// Like [`std::sync::mpsc::SyncSender`].
pub struct SyncSender<T>(SendingEnd<T>);

impl<T> SyncSender<T> {
    /// Like [`std::sync::mpsc::SyncSender::send`].
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message)
    }

    /// Like [`std::sync::mpsc::SyncSender::try_send`].
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.0.send(message, false, Site::caller())
    }
}

impl<T> Clone for SyncSender<T> {
    fn clone(&self) -> Self {
        SyncSender(self.0.clone())
    }
}

/// Like [`std::sync::mpsc::Receiver`].
pub struct Receiver<T>(Arc<Channel<T>>, PhantomData<Cell<()>>);

impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> Receiver<T> {
    /// Like [`std::sync::mpsc::Receiver::recv`].
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.iter().next().ok_or(RecvError)
    }

    /// Like [`std::sync::mpsc::Receiver::try_recv`]. If there is no message, it orders nothing.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.receive(Patience::None, Site::caller()).map_err(|error| match error {
            RecvTimeoutError::Timeout => TryRecvError::Empty,
            RecvTimeoutError::Disconnected => TryRecvError::Disconnected,
        })
    }

    /// Like [`std::sync::mpsc::Receiver::recv_timeout`]. A timeout orders nothing.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let deadline = schedule::now().checked_add(timeout);
        self.0.receive(deadline.map_or(Patience::Forever, Patience::Until), Site::caller())
    }

    /// Like [`std::sync::mpsc::Receiver::iter`].
    #[track_caller]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self, Site::caller())
    }

    /// Like [`std::sync::mpsc::Receiver::try_iter`].
    #[track_caller]
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self, Site::caller())
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.0.remove_receiver();
    }
}

/// Like [`std::sync::mpsc::Iter`].
pub struct Iter<'a, T: 'a>(&'a Receiver<T>, Site);

/// Like [`std::sync::mpsc::TryIter`].
pub struct TryIter<'a, T: 'a>(&'a Receiver<T>, Site);

/// Like [`std::sync::mpsc::IntoIter`].
pub struct IntoIter<T>(Receiver<T>, Site);

macro_rules! iterators {
    ($($iterator:ty: $patience:ident),*) => {$(
        impl<T> Iterator for $iterator {
            type Item = T;

            fn next(&mut self) -> Option<T> {
                self.0.0.receive(Patience::$patience, self.1).ok()
            }
        }
    )*};
}
iterators!(Iter<'_, T>: Forever, TryIter<'_, T>: None, IntoIter<T>: Forever);

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    #[track_caller]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    #[track_caller]
    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self, Site::caller())
    }
}

opaque_debug!(Sender<T>, SyncSender<T>, Receiver<T>, IntoIter<T>, Iter<'_, T>, TryIter<'_, T>);
