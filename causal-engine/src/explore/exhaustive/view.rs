//! Sets of events that hold a prefix of each thread.
//!
//! A view has one position for each thread. Position `2i + 1` takes in the thread's event `i`, and
//! `2i + 2` also what it did between that and the next.

/// A part of [`Views`]. Threads past its end have position 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    start: u32,
    length: u32,
}

#[derive(Default)]
pub struct Views(Vec<u32>);

pub fn position_of(index: usize) -> u32 {
    2 * index as u32 + 1
}

impl Views {
    pub fn add(&mut self, positions: impl IntoIterator<Item = u32>) -> View {
        let start = self.0.len();
        self.0.extend(positions);
        View { start: start as u32, length: (self.0.len() - start) as u32 }
    }

    pub fn positions(&self, view: View) -> &[u32] {
        &self.0[view.start as usize..][..view.length as usize]
    }

    #[inline]
    pub fn get(&self, view: View, thread: usize) -> u32 {
        if thread < view.length as usize { self.0[view.start as usize + thread] } else { 0 }
    }

    /// The union of the two `views`, with `thread` at `position`.
    pub fn join(&mut self, views: [View; 2], thread: usize, position: u32) -> View {
        let (start, length) =
            (self.0.len() as u32, views[0].length.max(views[1].length).max(thread as u32 + 1));
        for index in 0..length as usize {
            let joined = self.get(views[0], index).max(self.get(views[1], index));
            self.0.push(if index == thread { position } else { joined });
        }
        View { start, length }
    }
}
