//! Estimates how many executions a search has, by the order of its first runs.
//!
//! The search begins level by level, and runs only a few branches of each. One of those stands for all the branches of
//! its level that have about as many events, and its weight says how many that is. This is Knuth's estimate (1975) with
//! strata (Chen, 1992). The other branches wait until the last level is done, so no run is extra.

use super::graph;
use super::subtrees::Branch;
use crate::random::mix;

/// How many branches of a level are run.
const POPULATION: usize = 48;

/// Takes the representatives out of the branches of one `level`, which are left with no weight.
pub fn take_representatives(level: &mut Vec<Branch>) -> Vec<Branch> {
    // Branches that end in the same event are the most alike.
    level.sort_by_key(|it| (graph::events_in(&it.graph), it.graph.last().copied()));
    let mut strata = Vec::from_iter(
        level
            .chunk_by(|a, b| graph::events_in(&a.graph) == graph::events_in(&b.graph))
            .map(<[_]>::len),
    );
    while strata.len() > POPULATION {
        strata = strata.chunks(2).map(|pair| pair.iter().sum()).collect();
    }
    while let Some(largest) = (0..strata.len()).max_by_key(|&it| strata[it])
        && strata[largest] > 1
        && strata.len() < POPULATION
    {
        let half = strata[largest] / 2;
        strata[largest] -= half;
        strata.insert(largest, half);
    }
    let mut rest = &mut level[..];
    for size in strata {
        let remaining = rest.len();
        let stratum = rest.split_off_mut(..size).expect("the strata cover the level");
        let total = stratum.iter().fold(0, |sum: u64, it| sum.saturating_add(it.weight));
        let mut point = Some(mix(mix(stratum[0].level.into(), remaining as u64), total) % total);
        for branch in stratum {
            let next = point.and_then(|it| it.checked_sub(branch.weight));
            branch.weight = if point.is_some() && next.is_none() { total } else { 0 };
            point = next;
        }
    }
    level.extract_if(.., |it| it.weight > 0).collect()
}
