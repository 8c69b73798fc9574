//! Groups conditions into the decisions of MC/DC.

use super::Source;
use super::flow::{Flow, Flows};
use super::map::{Links, Region, RegionKind};
use crate::ir::{Decision, DecisionNode, Next};

#[derive(Clone, Copy)]
struct Member {
    links: Links,
    /// `None` for a constant.
    condition: Option<usize>,
    if_true: Flow,
    if_false: Flow,
}

/// `regions` are in source order, each with the index of its condition.
pub fn find(source: &Source, flows: &Flows, regions: &[(Region, Option<usize>)]) -> Vec<Decision> {
    let mut groups: Vec<(Region, Vec<Option<Member>>)> = Vec::new();
    for (region, _) in regions {
        if let RegionKind::Decision { conditions } = region.kind {
            groups.push((*region, vec![None; conditions.min(regions.len())]));
        }
    }
    let starts: Vec<_> = groups.iter().map(|(region, _)| source.path(region.view, region.start)).collect();
    for &(region, condition) in regions {
        let RegionKind::Branch { if_true, if_false, links: Some(links) } = region.kind else { continue };
        let path = source.path(region.view, region.start);
        let encloses = |decision: &Region| {
            let mut places = [region].into_iter().chain(source.chain(region.view));
            places
                .any(|place| place.view == decision.view && decision.start <= place.start && place.end <= decision.end)
        };
        let earlier = groups[..starts.partition_point(|start| *start <= path)].iter_mut().rev();
        let mut slots =
            earlier.filter(|(decision, _)| encloses(decision)).filter_map(|(_, members)| members.get_mut(links.own));
        if let Some(slot) = slots.find(|slot| slot.is_none()) {
            *slot = Some(Member { links, condition, if_true: flows.of(if_true), if_false: flows.of(if_false) });
        }
    }
    let decision = |(region, members): (Region, Vec<Option<Member>>)| {
        let nodes = nodes(flows, &members.into_iter().collect::<Option<Vec<_>>>()?)?;
        (!nodes.is_empty()).then(|| Decision { location: source.location(&region), text: source.text(&region), nodes })
    };
    groups.into_iter().filter_map(decision).collect()
}

fn nodes(flows: &Flows, members: &[Member]) -> Option<Vec<DecisionNode>> {
    let order = evaluation_order(members);
    let next = |mut target: Option<usize>, mut outcome: bool| {
        let mut flow = Flow::default();
        for _ in 0..=members.len() {
            let Some(id) = target else { return Some(Next::Result(outcome)) };
            let member = members.get(id)?;
            if member.condition.is_some() {
                return order.iter().position(|&other| other == id).map(Next::Node);
            }
            flow = flow + inflow(members, id);
            outcome = constant_value(flows, members, member, outcome, flow);
            target = if outcome { member.links.if_true } else { member.links.if_false };
        }
        None
    };
    let node = |&id: &usize| {
        let Member { links, condition, .. } = members[id];
        let (if_true, if_false) = (next(links.if_true, true)?, next(links.if_false, false)?);
        Some(DecisionNode { condition: condition?, if_true, if_false })
    };
    order.iter().map(node).collect()
}

/// The conditions that are not constant. One that a constant keeps from running does not come first.
fn evaluation_order(members: &[Member]) -> Vec<usize> {
    let successors = |id: usize| {
        members.get(id).into_iter().flat_map(|member| [member.links.if_true, member.links.if_false]).flatten().collect()
    };
    let mut order = crate::frontend::pattern::reverse_postorder(0, successors);
    order.retain(|&id| members.get(id).is_some_and(|member| member.condition.is_some()));
    order.sort_by_key(|&id| (members[id].if_true + members[id].if_false).is_zero());
    order
}

/// What the conditions that are not constant send to one.
fn inflow(members: &[Member], id: usize) -> Flow {
    let edges =
        members.iter().flat_map(|other| [(other.links.if_true, other.if_true), (other.links.if_false, other.if_false)]);
    edges.filter(|edge| edge.0 == Some(id)).fold(Flow::default(), |sum, edge| sum + edge.1)
}

/// The value of a constant condition, which `flow` reaches by the outcome `arrival` of the one before.
/// LLVM 19 does not record it, so it must be read from where the flow goes.
fn constant_value(flows: &Flows, members: &[Member], constant: &Member, arrival: bool, flow: Flow) -> bool {
    if constant.if_true.is_zero() != constant.if_false.is_zero() {
        return constant.if_false.is_zero();
    }
    let is_fed = |target: Option<usize>| {
        let member = members.get(target?).filter(|member| member.condition.is_some())?;
        Some(member.if_true + member.if_false != inflow(members, target?))
    };
    match (is_fed(constant.links.if_true), is_fed(constant.links.if_false)) {
        (Some(is_fed), _) => is_fed,
        (_, Some(is_fed)) => !is_fed,
        // The right operand has one counter for being evaluated, and the next for agreeing with the left one.
        _ => arrival == flows.is_counted_twice(flow),
    }
}
