//! interrupt 0.1.4, through ach-cell 0.2.5: on a host, every critical section reads and writes one `static mut`.
//! needs: ach-cell = "=0.2.5"
use std::thread;

use ach_cell::Cell;

#[test]
fn race_between_two_unrelated_cells() {
    let set = || Cell::new().set(1).is_ok();
    thread::scope(|scope| _ = (scope.spawn(set), scope.spawn(set)));
}
