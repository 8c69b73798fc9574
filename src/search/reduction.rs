//! Picks few trials that together meet every objective that was met.

use super::board::{Board, Rank, Trial};
use super::objectives::{Need, Plan, Wish};
use super::paths::Paths;
use crate::exec::Ending;
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The orders of conditions that are tried for the fewest MC/DC vectors.
const PAIRINGS: u64 = 12;

#[derive(Clone)]
pub struct Chosen {
    pub trial: Arc<Trial>,
    /// The objectives that the suite relies on it for.
    pub duties: FixedBitSet,
    pub role: Role,
    /// The lines in which its values were chosen to notice a change.
    pub guarded_lines: BTreeSet<u32>,
}

impl Chosen {
    pub fn new(trial: &Arc<Trial>, duties: FixedBitSet, role: Role) -> Chosen {
        Chosen { trial: trial.clone(), duties, role, guarded_lines: BTreeSet::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// From the previous run. It stays as it is, so that diffs stay small.
    Kept,
    Coverage,
    Path,
    /// It is there only to notice changes to the function.
    Guard,
    /// It stands for this objective alone: a test case or a violation.
    Sole(usize),
}

pub fn choose(board: &Board, plan: &Plan, kept: &[Arc<Trial>], paths: Option<&Paths>) -> Vec<Chosen> {
    let nothing = FixedBitSet::with_capacity(board.objectives.len());
    let mut chosen: Vec<Chosen> = Vec::new();
    for (objective, best) in
        board.best.iter().enumerate().filter(|entry| board.objectives[entry.0].wish != Wish::Coverage)
    {
        // A broken assertion is often followed by the very fault that it guards against.
        let is_violation = |trial: &&Arc<Trial>| {
            board.objectives[objective].wish == Wish::Violation
                && trial.rank != Rank::StubbedCallees
                && matches!(trial.run.ending, Ending::Fault { .. })
        };
        if let Some(trial) = best.as_ref().or(board.obstacles[objective].as_ref().filter(is_violation)) {
            let trial =
                kept.iter().find(|kept| kept.reached.contains(objective) && kept.rank <= trial.rank).unwrap_or(trial);
            let mut duties = nothing.clone();
            duties.insert(objective);
            chosen.push(Chosen::new(trial, duties, Role::Sole(objective)));
        }
    }
    let fixed = paths.iter().flat_map(|paths| paths.found.values());
    chosen.extend(fixed.map(|trial| Chosen::new(trial, nothing.clone(), Role::Path)));

    let needed = needed_objectives(board, plan);
    let service = |trial: &Trial| -> FixedBitSet {
        let is_fit = |&objective: &usize| {
            trial.run.is_complete() && board.best[objective].as_ref().is_some_and(|best| trial.rank <= best.rank)
        };
        let mut served = nothing.clone();
        served.extend(trial.reached.intersection(&needed).filter(is_fit));
        served
    };
    let mut offers: Vec<FixedBitSet> = chosen.iter().map(|chosen| service(&chosen.trial)).collect();
    let mut missing = needed.clone();
    offers.iter().for_each(|offer| missing.difference_with(offer));
    for trial in kept {
        let offer = service(trial);
        if !offer.is_disjoint(&missing) {
            missing.difference_with(&offer);
            offers.push(offer);
            chosen.push(Chosen::new(trial, nothing.clone(), Role::Kept));
        }
    }

    let mut seen = BTreeSet::new();
    let pool: Vec<&Arc<Trial>> = board
        .packed
        .iter()
        .chain(board.best.iter().flatten())
        .filter(|trial| seen.insert(Arc::as_ptr(trial)))
        .collect();
    let services: Vec<FixedBitSet> = pool.iter().map(|trial| service(trial)).collect();
    for index in smallest_cover(&services, &missing) {
        offers.push(services[index].clone());
        chosen.push(Chosen::new(pool[index], nothing.clone(), Role::Coverage));
    }
    let mut unassigned = needed;
    for (chosen, offer) in chosen.iter_mut().zip(&offers) {
        chosen.duties.extend(offer.intersection(&unassigned));
        unassigned.difference_with(offer);
    }
    chosen
}

/// Greedy, with rare objectives weighing more or not, whichever needs fewer sets.
fn smallest_cover(sets: &[FixedBitSet], wanted: &FixedBitSet) -> Vec<usize> {
    let mut holders = vec![0u32; wanted.len()];
    sets.iter().flat_map(FixedBitSet::ones).for_each(|element| holders[element] += 1);
    let greedy = |by_rarity: bool| {
        let (mut missing, mut picked) = (wanted.clone(), Vec::new());
        let gain = |set: &FixedBitSet, missing: &FixedBitSet| -> u64 {
            if by_rarity {
                set.intersection(missing).map(|element| u64::from(4096 / holders[element]) + 1).sum()
            } else {
                set.intersection_count(missing) as u64
            }
        };
        // Gains only fall, so an old one is a bound.
        let mut queue: std::collections::BinaryHeap<_> =
            sets.iter().enumerate().map(|(index, set)| (gain(set, &missing), std::cmp::Reverse(index))).collect();
        while let Some((bound @ 1.., index)) = queue.pop() {
            match gain(&sets[index.0], &missing) {
                now if now < bound => queue.push((now, index)),
                _ => {
                    missing.difference_with(&sets[index.0]);
                    picked.push(index.0);
                }
            }
        }
        without_redundant(sets, wanted, picked)
    };
    [greedy(false), greedy(true)].into_iter().min_by_key(Vec::len).unwrap_or_default()
}

fn without_redundant(sets: &[FixedBitSet], wanted: &FixedBitSet, mut picked: Vec<usize>) -> Vec<usize> {
    let mut holders = vec![0u32; wanted.len()];
    picked.iter().flat_map(|&index| sets[index].intersection(wanted)).for_each(|element| holders[element] += 1);
    picked.retain(|&index| {
        let is_needed = sets[index].intersection(wanted).any(|element| holders[element] == 1);
        sets[index].intersection(wanted).filter(|_| !is_needed).for_each(|element| holders[element] -= 1);
        is_needed
    });
    picked
}

/// All coverage objectives that were met, but of a decision's vectors only enough to show each condition.
fn needed_objectives(board: &Board, plan: &Plan) -> FixedBitSet {
    let mut needed = FixedBitSet::with_capacity(board.objectives.len());
    needed
        .extend((0..board.objectives.len()).filter(|&objective| {
            board.objectives[objective].wish == Wish::Coverage && board.best[objective].is_some()
        }));
    let all_pairs: Vec<&Vec<(usize, usize)>> = plan
        .goals
        .iter()
        .filter_map(|goal| if let Need::Pair(pairs) = &goal.need { Some(pairs) } else { None })
        .collect();
    for decision in &plan.decisions {
        let range = decision.vectors.iter().map(|vector| vector.objective).collect::<BTreeSet<usize>>();
        let mut conditions: Vec<_> =
            all_pairs.iter().filter(|pairs| pairs.first().is_some_and(|pair| range.contains(&pair.0))).collect();
        conditions.sort_by_key(|pairs| pairs.len());
        let attempt = |seed: u64| {
            let (mut order, mut vectors) = (conditions.clone(), BTreeSet::new());
            if seed > 0 {
                fastrand::Rng::with_seed(seed).shuffle(&mut order);
            }
            for pairs in order {
                let cost = |&(a, b): &(usize, usize)| {
                    let rank = board.best[a].as_ref()?.rank.max(board.best[b].as_ref()?.rank);
                    Some(((rank, usize::from(!vectors.contains(&a)) + usize::from(!vectors.contains(&b))), [a, b]))
                };
                vectors.extend(pairs.iter().filter_map(cost).min().into_iter().flat_map(|best| best.1));
            }
            vectors
        };
        let vectors = (0..if conditions.len() > 2 { PAIRINGS } else { 1 })
            .map(attempt)
            .min_by_key(BTreeSet::len)
            .unwrap_or_default();
        range.difference(&vectors).for_each(|&objective| needed.remove(objective));
    }
    needed
}

/// Drops coverage tests that the others have come to make unnecessary.
pub fn drop_redundant(chosen: &mut Vec<Chosen>) {
    for index in (0..chosen.len()).rev() {
        let (test, others) = (&chosen[index], || (0..chosen.len()).filter(move |&other| other != index));
        let heir = |duty: usize| {
            others().find(|&other| {
                let trial = &chosen[other].trial;
                trial.run.is_complete() && trial.rank <= test.trial.rank && trial.reached.contains(duty)
            })
        };
        let heirs: Option<Vec<(usize, usize)>> = test.duties.ones().map(|duty| Some((heir(duty)?, duty))).collect();
        if let Some(heirs) = heirs.filter(|_| matches!(test.role, Role::Coverage | Role::Kept)) {
            heirs.into_iter().for_each(|(heir, duty)| chosen[heir].duties.insert(duty));
            chosen.remove(index);
        }
    }
}
