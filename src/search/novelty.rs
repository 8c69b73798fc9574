//! Tells runs that did something new from repeats.

use crate::exec::Run;

pub struct Novelty {
    /// Per site, a bit for each class of visit counts: of complete runs, and of all.
    counts: Vec<[u32; 2]>,
}

impl Novelty {
    pub fn new(sites: usize) -> Novelty {
        Novelty { counts: vec![[0; 2]; sites] }
    }

    pub fn has_seen(&self, site: u32) -> bool {
        self.counts[site as usize][1] != 0
    }

    /// Notes a run. A complete one is new even if a failed one did the same.
    pub fn is_new(&mut self, run: &Run) -> bool {
        let mut is_new = false;
        for &(site, count) in &run.visits {
            // Small counts are told apart, so that a comparison of strings advances byte by byte.
            let class = 1 << if count <= 12 { count } else { (9 + count.ilog2()).min(22) };
            let [complete, any] = &mut self.counts[site as usize];
            is_new |= class & if run.is_complete() { *complete } else { *any } == 0;
            *any |= class;
            *complete |= if run.is_complete() { class } else { 0 };
        }
        is_new
    }
}
