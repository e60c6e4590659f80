//! Names the ordering of an atomic operation by its place in the source, so that a run can change it with no rebuild.

use super::place::{self, Place};
use crate::event::{EventKind, StackTrace};
use crate::random::{hash_bytes, mix};

/// An ordering is looked for in this many calls, which is enough for the wrappers of published crates.
const MOST_CALLS: usize = 6;

/// Stands for the loads, stores, read-modify-writes or fences that one call makes, or one chain of calls through wrappers.
/// The failure of a compare-exchange is a load. A key is the same in every build of the same source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct OrderingKey(pub u64);

/// The calls through which the operation at `stack_trace` may have got its ordering, innermost first. Each has the key
/// of the chain up to it. There are none if std has chosen the ordering.
pub fn ordering_calls(stack_trace: StackTrace, kind: EventKind) -> Vec<(Place, OrderingKey)> {
    let places = match (stack_trace.site.location(), place::program()) {
        (Some(location), _) => vec![location.into()],
        (None, Some(program)) if program.chose_the_ordering(stack_trace) => {
            let frames = program.frames(stack_trace).filter(|frame| !frame.is_standard);
            frames.take(MOST_CALLS).map(|frame| frame.place).collect()
        }
        _ => Vec::new(),
    };
    let keyed = places.into_iter().scan(kind as u64, |hash, place: Place| {
        let position = u64::from(place.line) << 32 | u64::from(place.column);
        *hash = mix(mix(*hash, hash_bytes(place.file.as_bytes())), position);
        Some((place, OrderingKey(*hash)))
    });
    keyed.collect()
}
