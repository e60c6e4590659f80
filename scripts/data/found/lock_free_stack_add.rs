//! lock-free-stack 0.1.1: `add` publishes a node with `Relaxed`, and the next `add` reads that node's size.
//! needs: lock-free-stack = "=0.1.1"
use std::thread;

use lock_free_stack::lock_free_stack::Stack;

#[test]
fn race_between_two_additions() {
    let stack = Stack::new();
    thread::scope(|scope| _ = (scope.spawn(|| stack.add(1)), scope.spawn(|| stack.add(2))));
}
