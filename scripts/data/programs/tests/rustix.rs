//! rustix makes its system calls in inline assembly, past libc.

use std::thread;

static mut MESSAGE: u32 = 0;

#[test]
fn a_pipe_orders_its_ends() {
    let (reader, writer) = rustix::pipe::pipe().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            // SAFETY: the other thread reads it only after the byte has arrived.
            unsafe { MESSAGE = 7 };
            rustix::io::write(&writer, &[0]).unwrap();
        });
        rustix::io::read(&reader, &mut [0]).unwrap();
        // SAFETY: as above.
        assert_eq!(unsafe { MESSAGE }, 7);
    });
}
