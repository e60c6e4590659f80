//! Tree clocks (Mathur, Pavlogiannis, Tunç and Viswanathan, ASPLOS 2022), as a yardstick.
//!
//! Each entry hangs under the thread through which it was learnt, newest first, so a join can stop
//! where the rest is known already.

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Node {
    time: u32,
    /// The parent's time when it learnt this.
    attached: u32,
    parent: u32,
    first_child: u32,
    next: u32,
    previous: u32,
}

const ABSENT: Node =
    Node { time: 0, attached: 0, parent: NONE, first_child: NONE, next: NONE, previous: NONE };

#[derive(Clone)]
pub struct TreeClock {
    nodes: Vec<Node>,
    root: u32,
    news: Vec<u32>,
}

impl TreeClock {
    pub fn of_lock(width: usize) -> TreeClock {
        TreeClock { nodes: vec![ABSENT; width], root: NONE, news: Vec::new() }
    }

    pub fn of_thread(width: usize, thread: usize) -> TreeClock {
        let mut clock = TreeClock { root: thread as u32, ..TreeClock::of_lock(width) };
        clock.tick();
        clock
    }

    pub fn time(&self, thread: u32) -> u32 {
        self.nodes[thread as usize].time
    }

    pub fn tick(&mut self) {
        self.nodes[self.root as usize].time += 1;
    }

    pub fn join(&mut self, other: &TreeClock) {
        if other.root != NONE && other.time(other.root) > self.time(other.root) {
            self.gather(other, other.root, NONE);
            self.adopt(other);
            self.nodes[other.root as usize].attached = self.time(self.root);
            self.attach(other.root, self.root);
        }
    }

    /// `other` must know all that `self` does.
    pub fn copy_from(&mut self, other: &TreeClock) {
        self.gather(other, other.root, self.root);
        self.adopt(other);
        self.root = other.root;
    }

    /// Lists what is newer under `thread`, children first. The `old_root` must move in any case.
    fn gather(&mut self, other: &TreeClock, thread: u32, old_root: u32) {
        let mut child = other.nodes[thread as usize].first_child;
        while child != NONE {
            let node = &other.nodes[child as usize];
            if node.time > self.time(child) {
                self.gather(other, child, old_root);
            } else {
                self.news.extend((child == old_root).then_some(child));
                if node.attached <= self.time(thread) {
                    break;
                }
            }
            child = node.next;
        }
        self.news.push(thread);
    }

    fn adopt(&mut self, other: &TreeClock) {
        while let Some(thread) = self.news.pop() {
            self.detach(thread);
            let (theirs, ours) = (other.nodes[thread as usize], &mut self.nodes[thread as usize]);
            (ours.time, ours.attached) = (theirs.time, theirs.attached);
            if thread != other.root {
                self.attach(thread, theirs.parent);
            }
        }
    }

    fn detach(&mut self, thread: u32) {
        let Node { parent, next, previous, .. } = self.nodes[thread as usize];
        match (parent, previous) {
            (NONE, _) => return,
            (_, NONE) => self.nodes[parent as usize].first_child = next,
            _ => self.nodes[previous as usize].next = next,
        }
        if next != NONE {
            self.nodes[next as usize].previous = previous;
        }
        self.nodes[thread as usize].parent = NONE;
    }

    fn attach(&mut self, thread: u32, parent: u32) {
        let next = std::mem::replace(&mut self.nodes[parent as usize].first_child, thread);
        if next != NONE {
            self.nodes[next as usize].previous = thread;
        }
        let node = &mut self.nodes[thread as usize];
        (node.parent, node.next, node.previous) = (parent, next, NONE);
    }
}
