//! Each front has the traits of its type in std, for arguments of every kind.

use std::borrow::{Borrow, Cow};
use std::error::Error;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::fmt::{Debug, Display, Pointer};
use std::hash::Hash;
use std::io::{Read, Seek, Write};
use std::marker::{PhantomData, PhantomPinned};
use std::ops::{Add, AddAssign, Deref, DerefMut, Sub, SubAssign};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// An inherent constant wins over the trait's, if its bound holds.
macro_rules! implements {
    ($type:ty: $bound:path) => {{
        #[allow(dead_code)]
        trait Otherwise {
            const HOLDS: bool = false;
        }
        struct Probe<T: ?Sized>(PhantomData<T>);
        impl<T: ?Sized> Otherwise for Probe<T> {}
        #[allow(dead_code)]
        impl<T: $bound> Probe<T> {
            const HOLDS: bool = true;
        }
        <Probe<$type>>::HOLDS
    }};
}

/// Notes each of `$bounds` that holds for only one of the two versions of `$path`.
macro_rules! compare {
    ($found:ident, [$($path:tt)*], $($bound:path),+) => {{
        type Std = std::$($path)*;
        type Ours = causal::$($path)*;
        $(if implements!(Std: $bound) != implements!(Ours: $bound) {
            let has = if implements!(Std: $bound) { "lacks" } else { "adds" };
            $found.push(format!("{} {has} {}", std::any::type_name::<Std>(), stringify!($bound)));
        })+
    }};
}

macro_rules! compare_common {
    ($found:ident, $($path:tt),+) => {$(
        compare!($found, $path, Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Clone, Copy, Debug,
            Display, Pointer, Default, Eq, Ord, PartialOrd, Hash, Deref, DerefMut, Error, IntoIterator);
    )+};
}

macro_rules! compare_generic {
    ($found:ident, $($argument:ty),+) => {$({
        type A = $argument;
        compare_common!($found, [sync::Arc<A>], [sync::Weak<A>], [sync::Mutex<A>], [sync::RwLock<A>],
            [sync::MutexGuard<'static, A>], [sync::RwLockReadGuard<'static, A>],
            [sync::RwLockWriteGuard<'static, A>], [sync::OnceLock<A>], [sync::LazyLock<A>],
            [sync::atomic::AtomicPtr<A>], [cell::Cell<A>], [thread::JoinHandle<A>],
            [thread::ScopedJoinHandle<'static, A>], [sync::mpsc::Sender<A>], [sync::mpsc::SyncSender<A>],
            [sync::mpsc::Receiver<A>], [sync::mpsc::IntoIter<A>], [sync::mpsc::Iter<'static, A>],
            [sync::mpsc::TryIter<'static, A>]);
    })+};
}

#[test]
fn the_common_traits_agree() {
    let mut found = Vec::<String>::new();
    compare_generic!(
        found,
        u8,
        std::cell::Cell<u8>,
        *mut u8,
        PhantomPinned,
        &'static mut u8,
        std::sync::MutexGuard<'static, u8>
    );
    compare_common!(
        found,
        [sync::Barrier],
        [sync::BarrierWaitResult],
        [sync::Condvar],
        [sync::Once],
        [sync::OnceState],
        [sync::WaitTimeoutResult],
        [sync::atomic::AtomicBool],
        [sync::atomic::AtomicU64],
        [thread::Thread],
        [thread::Builder],
        [thread::Scope<'static, 'static>],
        [time::Instant],
        [sync::Arc<str>],
        [sync::Arc<[u8]>],
        [sync::Arc<CStr>],
        [sync::Arc<dyn Error>],
        [sync::Arc<std::fmt::Error>]
    );
    // No value of the first can be made with such an argument, and the second holds only a flag.
    found.retain(|it| {
        !(it.contains(" adds ") && (it.contains("ScopedJoinHandle") || it.contains("OnceState")))
    });
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn the_conversions_and_operators_agree() {
    let mut found = Vec::<String>::new();
    compare!(found, [sync::Arc<u8>], From<u8>, From<Box<u8>>, AsRef<u8>, Borrow<u8>);
    compare!(
        found,
        [sync::Arc<[u8]>],
        From<Vec<u8>>,
        From<&'static [u8]>,
        From<&'static mut [u8]>,
        From<[u8; 2]>,
        From<Box<[u8]>>,
        From<Cow<'static, [u8]>>,
        FromIterator<u8>
    );
    compare!(
        found,
        [sync::Arc<str>],
        From<String>,
        From<&'static str>,
        From<&'static mut str>,
        From<Cow<'static, str>>
    );
    compare!(found, [sync::Arc<CStr>], From<CString>, From<&'static CStr>, From<&'static mut CStr>);
    compare!(
        found,
        [sync::Arc<OsStr>],
        From<OsString>,
        From<&'static OsStr>,
        From<&'static mut OsStr>
    );
    compare!(found, [sync::Arc<Path>], From<PathBuf>, From<&'static Path>, From<&'static mut Path>);
    compare!(found, [sync::Arc<std::fs::File>], Read, Write, Seek);
    compare!(found, [sync::Mutex<u8>], From<u8>);
    compare!(found, [sync::RwLock<u8>], From<u8>);
    compare!(found, [sync::OnceLock<u8>], From<u8>);
    compare!(found, [cell::Cell<u8>], From<u8>);
    compare!(found, [sync::atomic::AtomicU8], From<u8>);
    compare!(found, [sync::atomic::AtomicPtr<u8>], From<*mut u8>);
    compare!(
        found,
        [time::Instant],
        Add<Duration>,
        AddAssign<Duration>,
        Sub<Duration>,
        SubAssign<Duration>,
        Sub
    );
    #[cfg(unix)]
    {
        use std::os::fd::{AsFd, AsRawFd};
        compare!(found, [sync::Arc<std::fs::File>], AsFd, AsRawFd);
        compare!(found, [thread::JoinHandle<u8>], std::os::unix::thread::JoinHandleExt);
    }
    assert!(found.is_empty(), "{found:#?}");
}
