//! Finds the loops whose accesses can be checked as ranges, once the loop has ended.
//!
//! Such a loop makes no call and no atomic operation, so all of it is in one epoch. An access qualifies if every
//! whole iteration makes it, each time next to the last or in the same place. At least one must move: a loop that
//! only waits for a plain flag may never end.

use std::collections::{HashMap, HashSet};

use crate::whole::llvm::{Block, Value};

/// Each exit has a check for each range, so these keep the code small.
const MOST_BLOCKS: usize = 24;
const MOST_EXITS: usize = 6;
/// Of the instructions between an address and a loop's counter.
const DEEPEST: u32 = 6;

pub struct Loop<'m> {
    header: Block,
    /// The one block that goes back to the header.
    latch: Block,
    /// With the predecessors of each.
    body: HashMap<Block, Vec<Block>>,
    end_of_iteration: Value<'m>,
    exits: Vec<Value<'m>>,
}

/// How an access moves in a loop.
pub struct Sweep<'m> {
    /// By how many bytes the address moves in each iteration.
    pub stride: i64,
    /// The last instruction of the block that goes back to the header.
    pub end_of_iteration: Value<'m>,
    /// For each block that the loop may leave to, the first instruction after the phis.
    pub exits: Vec<Value<'m>>,
}

/// The loops of a function that avoid `synchronising`, innermost first. They are in LLVM's simplified form.
pub fn find<'m>(blocks: &[Vec<Value<'m>>], synchronising: &HashSet<Block>) -> Vec<Loop<'m>> {
    let named = || blocks.iter().filter_map(|it| Some((it[0].block()?, it.as_slice())));
    let positions: HashMap<Block, usize> = named().map(|it| it.0).zip(0..).collect();
    let successors =
        |block: &Block| blocks[positions[block]].last().into_iter().flat_map(|it| it.successors());
    let mut predecessors: HashMap<Block, Vec<Block>> = HashMap::new();
    for (block, _) in named() {
        successors(&block).for_each(|next| predecessors.entry(next).or_default().push(block));
    }
    let closed_by = |header: Block, latch: Block| {
        let (mut body, mut open) = (HashMap::from([(header, Vec::new())]), vec![latch]);
        while let Some(block) = open.pop() {
            if !body.contains_key(&block) {
                // The function's entry has none, so the header comes before all of the body.
                let before = predecessors.get(&block).filter(|_| body.len() < MOST_BLOCKS)?;
                open.extend(before);
                body.insert(block, before.clone());
            }
        }
        // A second way back would be no iteration.
        predecessors[&header].iter().any(|it| !body.contains_key(it)).then_some(())?;
        let mut members = Vec::from_iter(body.keys());
        // The same bitcode must give the same object.
        members.sort_by_key(|&block| positions[block]);
        let mut exits = Vec::new();
        for next in members.into_iter().flat_map(successors).filter(|it| !body.contains_key(it)) {
            let first = *blocks[positions[&next]].iter().find(|it| !it.is_phi())?;
            exits.extend((!exits.contains(&first)).then_some(first));
        }
        let is_quiet = body.keys().all(|block| !synchronising.contains(block));
        (is_quiet && (1..=MOST_EXITS).contains(&exits.len())).then_some(Loop {
            header,
            latch,
            body,
            end_of_iteration: *blocks[positions[&latch]].last()?,
            exits,
        })
    };
    let headers = named().filter(|(block, it)| it[0].is_phi() && !synchronising.contains(block));
    let mut loops =
        Vec::from_iter(headers.filter_map(|(header, _)| match predecessors.get(&header)?[..] {
            [one, other] => closed_by(header, one).or_else(|| closed_by(header, other)),
            _ => None,
        }));
    loops.sort_by_key(|it| it.body.len());
    loops
}

impl<'m> Loop<'m> {
    /// How the `address` of `instruction` moves, if every whole iteration runs it.
    pub fn sweep(&self, instruction: Value<'m>, address: Value<'m>) -> Option<Sweep<'m>> {
        let block = instruction.block().filter(|block| self.body.contains_key(block))?;
        let (mut seen, mut open) = (HashSet::from([block]), vec![self.latch]);
        while let Some(other) = open.pop() {
            if seen.insert(other) {
                (other != self.header).then_some(())?;
                open.extend(&self.body[&other]);
            }
        }
        let stride = self.change(address, DEEPEST)?.cast_signed();
        Some(Sweep { stride, end_of_iteration: self.end_of_iteration, exits: self.exits.clone() })
    }

    fn change(&self, value: Value<'m>, depth: u32) -> Option<u64> {
        match value.block().filter(|block| self.body.contains_key(block)) {
            None => Some(0),
            Some(block) if block == self.header && value.is_phi() => {
                let (factor, step) = linear(value.incoming_from(self.latch)?, value, DEEPEST)?;
                (factor == 1).then_some(step)
            }
            Some(_) => {
                value.terms()?.into_iter().try_fold(0_u64, |sum, (term, factor)| {
                    Some(sum.wrapping_add(
                        self.change(term, depth.checked_sub(1)?)?.wrapping_mul(factor),
                    ))
                })
            }
        }
    }
}

/// `value` as a multiple of `variable`, and a constant.
fn linear<'m>(value: Value<'m>, variable: Value<'m>, depth: u32) -> Option<(u64, u64)> {
    if value == variable {
        return Some((1, 0));
    }
    if let Some(constant) = value.as_integer() {
        return Some((0, constant));
    }
    value.terms()?.into_iter().try_fold((0_u64, 0_u64), |sum, (term, by)| {
        let (factor, constant) = linear(term, variable, depth.checked_sub(1)?)?;
        Some((
            sum.0.wrapping_add(factor.wrapping_mul(by)),
            sum.1.wrapping_add(constant.wrapping_mul(by)),
        ))
    })
}
