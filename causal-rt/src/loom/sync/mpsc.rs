//! Like `loom::sync::mpsc`. A message that is neither received nor dropped fails the model.

use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError};
use std::time::Duration;

use crate::front::sync::mpsc as inner;
use crate::loom::leaks::{Key, LeakGuard};

/// Like [`std::sync::mpsc::channel`].
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = inner::channel();
    (Sender(sender), Receiver(receiver))
}

/// Like [`std::sync::mpsc::Sender`].
#[derive(Debug)]
pub struct Sender<T>(inner::Sender<(T, LeakGuard)>);

impl<T> Sender<T> {
    /// Like [`std::sync::mpsc::Sender::send`].
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let sent = self.0.send((message, LeakGuard::new(Key::Message)));
        sent.map_err(|SendError((message, _))| SendError(message))
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Sender<T> {
        Sender(self.0.clone())
    }
}

/// Like [`std::sync::mpsc::Receiver`].
#[derive(Debug)]
pub struct Receiver<T>(inner::Receiver<(T, LeakGuard)>);

impl<T> Receiver<T> {
    /// Like [`std::sync::mpsc::Receiver::recv`].
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        Ok(self.0.recv()?.0)
    }

    /// Like [`std::sync::mpsc::Receiver::try_recv`].
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        Ok(self.0.try_recv()?.0)
    }

    /// Like [`std::sync::mpsc::Receiver::recv_timeout`], in virtual time.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        Ok(self.0.recv_timeout(timeout)?.0)
    }
}
