//! A race, described in full.

use super::access::RaceAccess;

use crate::detect::{Conflict, FreedBlock, PriorAccess, thread_at};
use crate::event::Site;

#[derive(Clone, Debug)]
pub struct Race {
    pub earlier: RaceAccess,
    pub later: RaceAccess,
    pub address: usize,
    /// The freed block, if the earlier access is a free.
    pub freed: Option<FreedBlock>,
    /// The last site known to the later thread, for when its access has none.
    pub later_came_after: Site,
    /// Whether the earlier access's thread had finished by the later access.
    pub earlier_had_finished: bool,
}

impl Race {
    /// Whether the later access is ordered after a free, and so is strictly no race.
    pub fn is_use_after_free(&self) -> bool {
        self.freed.is_some_and(|it| it.is_ordered)
    }

    pub fn new(conflict: &Conflict<'_>) -> Race {
        let PriorAccess { earlier, context, address, freed } = conflict.prior;
        let (thread, has_finished) = thread_at(earlier.epoch()).unzip();
        let kind = freed.is_none().then(|| earlier.kind());
        let earlier = RaceAccess::new(kind, context, earlier.epoch(), thread);
        let thread = Some(conflict.thread.clone());
        let later = RaceAccess::new(conflict.kind, conflict.context, conflict.epoch, thread);
        let (later_came_after, earlier_had_finished) =
            (conflict.last_site, has_finished == Some(true));
        Race { earlier, later, address, freed, later_came_after, earlier_had_finished }
    }
}
