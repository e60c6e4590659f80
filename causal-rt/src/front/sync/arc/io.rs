//! The traits of input and output that std's `Arc` has.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Seek, SeekFrom, Write};
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
#[cfg(windows)]
use std::os::windows::io::{AsHandle, AsSocket, BorrowedHandle, BorrowedSocket};

use super::strong::Arc;

impl Read for Arc<File> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&**self).read(buffer)
    }

    fn read_vectored(&mut self, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        (&**self).read_vectored(buffers)
    }
}

impl Write for Arc<File> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        (&**self).write(data)
    }

    fn write_vectored(&mut self, data: &[IoSlice<'_>]) -> io::Result<usize> {
        (&**self).write_vectored(data)
    }

    fn flush(&mut self) -> io::Result<()> {
        (&**self).flush()
    }
}

impl Seek for Arc<File> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        (&**self).seek(to)
    }
}

/// Implements each trait that lends out a handle of the system's, on the system that has it.
macro_rules! handles {
    ($($system:ident: [$($bounds:tt)*] $name:ident::$method:ident -> $handle:ty;)*) => {$(
        #[cfg($system)]
        impl<T: $name + $($bounds)*> $name for Arc<T> {
            fn $method(&self) -> $handle {
                (**self).$method()
            }
        }
    )*};
}
handles! {
    unix: [?Sized] AsFd::as_fd -> BorrowedFd<'_>;
    unix: [Sized] AsRawFd::as_raw_fd -> RawFd;
    windows: [?Sized] AsHandle::as_handle -> BorrowedHandle<'_>;
    windows: [Sized] AsSocket::as_socket -> BorrowedSocket<'_>;
}
