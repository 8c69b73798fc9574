//! Spreads units and their functions over threads.
//!
//! Each worker has a rayon pool of its own. In a shared one, a thread that waits for part of one function's search
//! would take up another function, and so use up the first one's time limit. A unit is loaded only when no function
//! is waiting, which keeps few units in memory.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::collections::VecDeque;
use std::sync::{Condvar, Mutex};
use std::thread;

/// Deep expressions and call chains recurse. Untouched stack costs no memory.
const STACK_BYTES: usize = 256 << 20;

/// Neither method may panic.
pub trait Work: Sync {
    type Job: Send;

    /// The jobs of one unit, each with a guess at its size.
    fn load(&self, unit: usize) -> Vec<(Self::Job, usize)>;
    fn perform(&self, job: Self::Job);
}

struct Queue<Job> {
    units: usize,
    started: usize,
    loaded: usize,
    waiting: VecDeque<(Job, usize)>,
    /// The sizes of all jobs so far, and of those not yet finished.
    seen: usize,
    unfinished: usize,
}

impl<Job> Queue<Job> {
    /// A job gets threads by its share of the work that is left, so that one long function has them all.
    fn threads_for(&self, size: usize, threads: usize) -> usize {
        let unseen = (self.units - self.loaded) * self.seen / self.loaded;
        (threads * size).div_ceil((self.unfinished + unseen).max(1)).clamp(1, threads)
    }
}

pub fn schedule<W: Work>(work: &W, units: usize, threads: usize) -> std::io::Result<()> {
    let queue = Mutex::new(Queue { units, started: 0, loaded: 0, waiting: VecDeque::new(), seen: 0, unfinished: 0 });
    let changed = Condvar::new();
    thread::scope(|scope| {
        for _ in 0..threads {
            thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, || serve(work, &queue, &changed, threads))?;
        }
        Ok(())
    })
}

fn serve<W: Work>(work: &W, shared: &Mutex<Queue<W::Job>>, changed: &Condvar, threads: usize) {
    let mut pool: Option<ThreadPool> = None;
    let mut queue = shared.lock().unwrap();
    loop {
        if let Some((job, size)) = queue.waiting.pop_front() {
            let width = queue.threads_for(size, threads);
            drop(queue);
            if pool.as_ref().is_none_or(|pool| pool.current_num_threads() != width) {
                pool = ThreadPoolBuilder::new().num_threads(width).stack_size(STACK_BYTES).build().ok().or(pool);
            }
            match &pool {
                Some(pool) => pool.install(|| work.perform(job)),
                None => work.perform(job),
            }
            queue = shared.lock().unwrap();
            queue.unfinished -= size;
        } else if queue.started < queue.units {
            let unit = queue.started;
            queue.started += 1;
            drop(queue);
            let mut jobs = work.load(unit);
            jobs.sort_by_key(|(_, size)| std::cmp::Reverse(*size));
            let size: usize = jobs.iter().map(|(_, size)| size).sum();
            queue = shared.lock().unwrap();
            queue.loaded += 1;
            queue.seen += size;
            queue.unfinished += size;
            queue.waiting.extend(jobs);
            changed.notify_all();
        } else if queue.loaded < queue.units {
            queue = changed.wait(queue).unwrap();
        } else {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Jobs are their sizes. It records how many threads each had.
    struct Sizes(Vec<Vec<usize>>, Mutex<Vec<(usize, usize)>>);

    impl Work for Sizes {
        type Job = usize;

        fn load(&self, unit: usize) -> Vec<(usize, usize)> {
            self.0[unit].iter().map(|&size| (size, size)).collect()
        }

        fn perform(&self, size: usize) {
            self.1.lock().unwrap().push((size, rayon::current_num_threads()));
        }
    }

    fn performed(units: Vec<Vec<usize>>, threads: usize) -> Vec<(usize, usize)> {
        let work = Sizes(units, Mutex::default());
        schedule(&work, work.0.len(), threads).unwrap();
        let mut performed = work.1.into_inner().unwrap();
        performed.sort();
        performed
    }

    #[test]
    fn every_job_is_done_once() {
        let units = (0..50).map(|unit| (unit * 4..unit * 4 + 4).collect()).chain([Vec::new()]).collect();
        assert!(performed(units, 5).iter().map(|(size, _)| *size).eq(0..200));
    }

    #[test]
    fn a_dominant_function_gets_all_threads() {
        assert_eq!(performed(vec![vec![1, 1000, 2]], 4)[2], (1000, 4));
    }
}
