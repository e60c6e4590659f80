//! The other ways for an operation in a loop to go, which its run tries itself for as long as the iteration is idle.
//!
//! A read of an older store mostly sends a waiting thread round its loop again, and a branch for that would be a run
//! thrown away. So the oldest store is tried first, and the latest last. Once one of them has let the thread go on, the
//! rest become ordinary branches.

use super::builder::{Alternative, Builder, Id};
use super::graph::Node;

impl Builder {
    /// Moves the branch that was left last to the untried ones. Its operation has the events from `first` on.
    pub fn keep_untried(&mut self, first: Id) {
        let nodes = self.graph.nodes[first..].to_vec();
        self.untried.splice(..0, self.branches.pop().map(|branch| Alternative { nodes, branch }));
    }

    /// Adds the events of the next untried alternative, which are then to be repeated. Returns the first.
    pub fn adopt_untried(&mut self) -> Option<Id> {
        let (Alternative { nodes, .. }, first) = (self.untried.pop()?, self.graph.nodes.len());
        for node in nodes {
            let id = self.push(node);
            self.link(id);
        }
        Some(first)
    }

    /// Replaces the last event, which is a load, with the next untried alternative.
    pub fn replace_last(&mut self) {
        let last = self.graph.nodes.len() - 1;
        let Node { location, .. } = *self.node(last);
        self.locations[location].accesses.pop();
        self.truncate(last);
        self.adopt_untried();
    }

    /// Call before any other event is added, and at the end of the run.
    pub fn leave_untried(&mut self) {
        self.branches.extend(self.untried.drain(..).map(|it| it.branch));
    }
}
