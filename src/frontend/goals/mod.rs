//! Finds the blocks that stand for the conditions and statements of the source.

mod decisions;
mod flow;
mod map;

pub use map::CoverageMap;

use super::builder::Builder;
use super::llvm::Value;
use super::lower::Draft;
use super::sources::{Point, Sources, Text};
use crate::ir::*;
use flow::Flows;
use map::{Counter, FunctionMap, Region, RegionKind};
use rustc_hash::FxHashSet;
use std::rc::Rc;

pub fn find<'m>(unit: &mut Builder<'_, 'm>, function: Value<'m>, location: Location, drafts: &[Draft]) -> Coverage {
    let coverage = &unit.survey.coverage;
    if !coverage.is_present() {
        let blocks = (0..drafts.len() as u32).map(BlockId);
        let statements = blocks.filter_map(|id| statements_of(drafts, id)).collect();
        return Coverage { conditions: branches(&mut unit.sources, drafts), decisions: Vec::new(), statements };
    }
    // Functions in system headers have no map.
    let Some(map) = coverage.of(function) else { return Coverage::default() };
    let source = Source::new(&map, &mut unit.sources, location);
    let flows = Flows::new(drafts, &map.expressions);
    let mut regions = map.regions.clone();
    regions.sort_by_cached_key(|region| source.path(region.view, region.start));
    let (mut conditions, mut numbered) = (Vec::new(), Vec::new());
    for region in regions {
        let found = condition(&source, &flows, drafts, &region);
        numbered.push((region, found.is_some().then_some(conditions.len())));
        conditions.extend(found);
    }
    let decisions = decisions::find(&source, &flows, &numbered);
    Coverage { conditions, decisions, statements: statements(&source, &flows, drafts, &map.regions) }
}

fn condition(source: &Source, flows: &Flows, drafts: &[Draft], region: &Region) -> Option<Condition> {
    let RegionKind::Branch { if_true, if_false, .. } = region.kind else { return None };
    let (if_true, if_false) = match (if_true, if_false) {
        (Counter::Zero, Counter::Zero) => return None,
        // Later versions give a case label one counter, and a constant condition too.
        (taken, Counter::Zero) if cfg!(feature = "llvm22") && source.is_label(region) => {
            let is_switch = |id: BlockId, _| matches!(drafts[id.index()].block.exit, Exit::Switch { .. });
            let taken = flows.of(taken);
            flows.fork(taken, is_switch).unwrap_or_else(|| (flows.reach(taken), Reach::Blocks(Vec::new())))
        }
        (Counter::Zero, _) | (_, Counter::Zero) if cfg!(feature = "llvm22") => return None,
        _ => flows.outcomes(flows.of(if_true), flows.of(if_false)),
    };
    let is_annotation = |reach: &Reach| match reach {
        Reach::Blocks(blocks) => blocks.first().is_some_and(|id| drafts[id.index()].block.in_annotation),
        Reach::Unknown => false,
    };
    if is_annotation(&if_true) || is_annotation(&if_false) || source.is_annotation(region) {
        return None;
    }
    Some(Condition { location: source.location(region), text: source.text(region), if_true, if_false })
}

/// The blocks that run as often as some region of the source does, and the regions that have no code.
fn statements(source: &Source, flows: &Flows, drafts: &[Draft], regions: &[Region]) -> Vec<Statements> {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    for region in regions.iter().filter(|region| !source.is_operand(region) && !source.is_annotation(region)) {
        let RegionKind::Code(counter) = region.kind else { continue };
        let flow = flows.of(counter);
        if flow.is_zero() && source.uses[region.view].is_none() {
            let location = source.location(region);
            found.push(Statements { location, lines: vec![location.line], reach: Reach::Blocks(Vec::new()) });
        } else if seen.insert(flow.any) {
            let mut lines = FxHashSet::default();
            let blocks = flows.blocks_with(flow).iter().filter_map(|&id| statements_of(drafts, id));
            found.extend(blocks.filter(|block| block.lines.iter().filter(|&&line| lines.insert(line)).count() > 0));
        }
    }
    found.sort_by_key(|statements| statements.location);
    found.dedup_by(|a, b| a.location == b.location && a.reach == b.reach);
    found
}

fn statements_of(drafts: &[Draft], id: BlockId) -> Option<Statements> {
    let draft = Some(&drafts[id.index()]).filter(|draft| !draft.block.in_annotation)?;
    let location = *draft.places.first()?;
    let mut lines: Vec<u32> =
        draft.places.iter().filter(|place| place.file == location.file).map(|place| place.line).collect();
    lines.sort_unstable();
    lines.dedup();
    Some(Statements { location, lines, reach: Reach::Blocks(vec![id]) })
}

/// Without a coverage map, each branch and each target of a switch is a condition.
fn branches(sources: &mut Sources, drafts: &[Draft]) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for Draft { block, .. } in drafts {
        let (location, targets) = (block.exit_location, block.exit.successors());
        let mut add = |text: String, taken: BlockId| {
            let others = targets.iter().copied().filter(|&other| other != taken).collect();
            conditions.push(Condition {
                location,
                text,
                if_true: Reach::Blocks(vec![taken]),
                if_false: Reach::Blocks(others),
            });
        };
        match &block.exit {
            Exit::Branch { if_true, .. } => {
                let path = sources.paths[location.file as usize].clone();
                let text = sources.text(&path).excerpt((location.line, location.column), (location.line + 1, 1));
                add(if text.is_empty() { "branch".into() } else { format!("branch at {text}") }, *if_true);
            }
            Exit::Switch { cases, default, .. } if targets.len() > 1 => {
                let mut seen = FxHashSet::from_iter([*default]);
                cases
                    .iter()
                    .filter(|case| seen.insert(case.1))
                    .for_each(|case| add(format!("case {}", case.0), case.1));
                add("default".into(), *default);
            }
            _ => {}
        }
    }
    conditions.sort_by_key(|condition| condition.location);
    conditions
}

/// Where the regions of one function stand in the source.
struct Source {
    texts: Vec<Rc<Text>>,
    /// For each view that is a macro's body, the region that uses the macro.
    uses: Vec<Option<Region>>,
    file: u32,
    /// For a function that a macro defines, the place of that macro's use.
    origin: Option<Location>,
}

impl Source {
    fn new(map: &FunctionMap, sources: &mut Sources, function: Location) -> Self {
        let texts: Vec<_> = map.files.iter().map(|path| sources.text(path)).collect();
        let mut uses = vec![None; texts.len()];
        for region in &map.regions {
            // Views are numbered from the outside in.
            if let RegionKind::Expansion(view) = region.kind
                && (region.view + 1..uses.len()).contains(&view)
            {
                uses[view] = Some(*region);
            }
        }
        let is_macro = map.regions.first().is_some_and(|first| texts[first.view].is_in_directive(first.start.0));
        let file = map.files.first().filter(|_| !is_macro).map_or(function.file, |path| sources.number(path));
        Source { texts, uses, file, origin: is_macro.then_some(function) }
    }

    /// The uses of macros that lead to a view, from the inside out.
    fn chain(&self, view: usize) -> impl Iterator<Item = Region> {
        std::iter::successors(self.uses[view], |region| self.uses[region.view])
    }

    /// Orders points as the preprocessor's output does.
    fn path(&self, view: usize, point: Point) -> Vec<Point> {
        let mut path: Vec<Point> = [point].into_iter().chain(self.chain(view).map(|region| region.start)).collect();
        path.reverse();
        path
    }

    fn location(&self, region: &Region) -> Location {
        let (line, column) = self.chain(region.view).last().unwrap_or(*region).start;
        self.origin.unwrap_or(Location { file: self.file, line, column })
    }

    fn text(&self, region: &Region) -> String {
        // What a system header's macro holds has no extent, so the macro's name stands for it.
        let excerpt = |region: &Region| match self.texts[region.view].excerpt(region.start, region.end) {
            text if text.is_empty() => self.texts[region.view].word_at(region.start),
            text => text,
        };
        let is_default = matches!(region.kind, RegionKind::Branch { .. }) && self.is_missing_default(region);
        let own = if is_default { format!("default of switch ({})", excerpt(region)) } else { excerpt(region) };
        match self.uses[region.view] {
            Some(used) => format!("{own} in {}", excerpt(&used)),
            None => own,
        }
    }

    fn is_annotation(&self, region: &Region) -> bool {
        let is_marked = |region: Region| self.texts[region.view].after(region.start).starts_with(b"__rtt_");
        is_marked(*region) || self.chain(region.view).any(is_marked)
    }

    /// The expression of a switch stands for the default label that it lacks.
    fn is_missing_default(&self, region: &Region) -> bool {
        let text = &self.texts[region.view];
        let before = text.before(region.start).trim_ascii_end().strip_suffix(b"(");
        before.is_some_and(|before| before.trim_ascii_end().ends_with(b"switch"))
            && text.after(region.end).trim_ascii_start().starts_with(b")")
    }

    fn is_label(&self, region: &Region) -> bool {
        let own = self.texts[region.view].after(region.start);
        own.starts_with(b"case") || own.starts_with(b"default") || self.is_missing_default(region)
    }

    /// The region is the right side of `&&` or `||`, which is no statement of its own.
    fn is_operand(&self, region: &Region) -> bool {
        let follows_operator = |region: Region| {
            let before = self.texts[region.view].before(region.start).trim_ascii_end();
            let before = before.strip_suffix(b"\\").unwrap_or(before).trim_ascii_end();
            before.ends_with(b"&&") || before.ends_with(b"||")
        };
        follows_operator(*region) || self.chain(region.view).any(follows_operator)
    }
}
