//! The program's memory that a system call reads or fills.

use std::slice;

#[derive(Clone, Copy)]
pub enum Buffers {
    None,
    /// An address and a length.
    One(usize, usize),
    /// The address of an array of `iovec`, and its length.
    Many(usize, u32),
    /// The address of a `msghdr`.
    Message(usize),
}

impl Buffers {
    /// Visits the ranges that hold the first `count` bytes.
    pub fn for_each(self, mut count: usize, mut visit: impl FnMut(usize, usize)) {
        let (vectors, length) = match self {
            Buffers::None | Buffers::Many(0, _) | Buffers::Message(0) => return,
            Buffers::One(start, size) => return visit(start, size.min(count)),
            Buffers::Many(vectors, length) => (vectors as *mut libc::iovec, length as usize),
            Buffers::Message(header) => {
                // SAFETY: only the arguments of a call that the program makes get here.
                let header = unsafe { &*(header as *const libc::msghdr) };
                (header.msg_iov, header.msg_iovlen)
            }
        };
        if vectors.is_null() || length > libc::UIO_MAXIOV as usize {
            return;
        }
        // SAFETY: the array is likewise an argument of the program's call.
        for vector in unsafe { slice::from_raw_parts(vectors, length) } {
            let size = vector.iov_len.min(count);
            visit(vector.iov_base.addr(), size);
            count -= size;
        }
    }
}
