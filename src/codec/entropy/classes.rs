//! Which table each byte is coded with, and the search for columns or rows that are worth different tables.

use super::{Counts, MAX_CLASSES, SEGMENT_BYTES};
use crate::Preset;
use crate::codec::Job;
use crate::stage::buffer::Buffer;
use crate::stage::information::{BIT, entropy, log2};
use crate::stage::sample::spread;

/// More tables gain little, and no longer stay near the processor.
const USUAL_CLASSES: usize = 4;
/// A class must have this many bytes, on average, to pay for its table.
const BYTES_PER_CLASS: usize = 8 << 10;
/// A column or row with fewer bytes cannot pay for naming its class.
const FEWEST_MEMBERS: usize = 16;
/// So many of its bytes tell its class.
const SAMPLED_MEMBERS: usize = 64;
/// Rows are cut to this length, so that a chunk with one axis can follow a drifting level too.
const LONGEST_ROW: usize = 4096;
/// So many columns or rows tell whether they differ.
const PROBED_GROUPS: usize = 48;
/// They do if they vary this many times as much as chance would have it. That is five standard deviations.
const SIGNIFICANT_VARIANCE: u64 = 2;

/// Byte `i` is of class `cycle[i / run % cycle.len()]`.
pub(super) struct Classes {
    pub run: usize,
    pub cycle: Vec<u8>,
}

impl Classes {
    pub fn one() -> Self {
        Self { run: SEGMENT_BYTES, cycle: vec![0] }
    }

    /// Writes the classes of the bytes from `start` on.
    pub fn fill(&self, start: usize, out: &mut [u8]) {
        let period = self.run.saturating_mul(self.cycle.len());
        let mut done = 0;
        if self.run == 1 {
            let (before, after) = self.cycle.split_at(start % period);
            out.iter_mut().zip(after.iter().chain(before)).for_each(|(slot, &class)| *slot = class);
            done = period;
        }
        while done < out.len().min(period) {
            let place = start + done;
            let length = (self.run - place % self.run).min(out.len().min(period) - done);
            out[done..done + length].fill(self.cycle[place / self.run % self.cycle.len()]);
            done += length;
        }
        while done < out.len() {
            let length = done.min(out.len() - done);
            out.copy_within(..length, done);
            done += length;
        }
    }

    fn count(&self, data: &[u8]) -> Vec<Counts> {
        // Equal bytes in a row would wait for each other at one counter.
        let mut counters = vec![[0u32; 4]; MAX_CLASSES * 256];
        let counters: &mut [_; MAX_CLASSES * 256] = counters.first_chunk_mut().expect("that is its length");
        let mut classes = Buffer::new(data.len().min(SEGMENT_BYTES));
        for (index, segment) in data.chunks(SEGMENT_BYTES).enumerate() {
            self.fill(index * SEGMENT_BYTES, &mut classes);
            let mut add = |bytes: &[u8], classes: &[u8]| {
                for (turn, (&byte, &class)) in bytes.iter().zip(classes).enumerate() {
                    counters[usize::from(class) % MAX_CLASSES * 256 + usize::from(byte)][turn % 4] += 1;
                }
            };
            let (whole, last) = segment.as_chunks::<4>();
            whole.iter().zip(classes.as_chunks::<4>().0).for_each(|(bytes, classes)| add(bytes, classes));
            add(last, &classes[4 * whole.len()..]);
        }
        let used = self.cycle.iter().max().map_or(0, |&last| usize::from(last) + 1);
        (0..used).map(|class| std::array::from_fn(|byte| counters[256 * class + byte].iter().sum())).collect()
    }
}

/// The classes for a chunk, and the counts of each.
pub(super) fn choose(job: &Job) -> (Classes, Vec<Counts>) {
    let classes = search(job).unwrap_or_else(Classes::one);
    let counts = classes.count(job.data);
    let pooled: Counts = std::array::from_fn(|byte| counts.iter().map(|counts| counts[byte]).sum());
    // About five bits for each weight, and two for each place in the cycle.
    let bits = |counts: &Counts| {
        entropy(counts) + 5 * BIT * counts.iter().filter(|&&count| count > 0).count() as u64
    };
    let apart = counts.iter().map(bits).sum::<u64>() + (2 * classes.cycle.len() as u64 + 256) * BIT;
    if apart < bits(&pooled) { (classes, counts) } else { (Classes::one(), vec![pooled]) }
}

/// The columns or the rows of a chunk.
struct Groups<'a> {
    data: &'a [u8],
    run: usize,
    count: usize,
    /// Where the sampled members of the first group are.
    members: Vec<usize>,
}

impl<'a> Groups<'a> {
    fn new(data: &'a [u8], run: usize, count: usize) -> Self {
        let (size, step) = if run == 1 { (data.len() / count, count) } else { (run, 1) };
        Self {
            data,
            run,
            count,
            members: spread(size, size.min(SAMPLED_MEMBERS)).map(|member| member * step).collect(),
        }
    }

    /// The sampled members of each of `groups`, one group after another. A short last row borrows from the first.
    fn samples(&self, groups: impl Iterator<Item = usize>) -> Vec<u8> {
        let starts: Vec<_> = groups.map(|group| group * self.run).collect();
        let mut samples = vec![0; starts.len() * self.members.len()];
        for (index, member) in self.members.iter().enumerate() {
            for (sample, start) in samples.chunks_exact_mut(self.members.len()).zip(&starts) {
                sample[index] = *self.data.get(start + member).unwrap_or(&self.data[*member]);
            }
        }
        samples
    }
}

/// The mean cost of a group's bytes. It grows with their spread, which is how groups mostly differ.
fn score(sample: &[u8], costs: &Costs) -> u64 {
    (sample.iter().map(|&byte| costs[usize::from(byte)]).sum::<u32>() / sample.len() as u32).into()
}

/// The bits of each byte under a table, in 256ths.
type Costs = [u32; 256];

fn costs(counts: &Counts) -> Costs {
    // A byte that the sample missed counts as a quarter.
    let total = log2(counts.iter().map(|&count| 4 * u64::from(count) + 1).sum());
    counts.map(|count| (total.saturating_sub(log2(4 * u64::from(count) + 1)) / (BIT / 256)) as u32)
}

fn variance(values: impl Iterator<Item = u64>) -> u64 {
    let (count, sum, squares) = values
        .fold((0, 0, 0), |(count, sum, squares), value| (count + 1, sum + value, squares + value * value));
    (squares - sum * sum / count) / count
}

fn search(job: &Job) -> Option<Classes> {
    let data = job.data;
    let most =
        if job.preset == Preset::Max { MAX_CLASSES } else { USUAL_CLASSES }.min(data.len() / BYTES_PER_CLASS);
    if most < 2 {
        return None;
    }
    let (mut pooled, sample) = ([0; 256], || spread(data.len(), 4096).map(|place| usize::from(data[place])));
    sample().for_each(|byte| pooled[byte] += 1);
    let pooled = costs(&pooled);
    let by_chance = variance(sample().map(|byte| pooled[byte].into()));

    let mut strides = vec![job.layout.element().size()];
    job.layout.shape().iter().rev().for_each(|axis| strides.push(axis * strides[strides.len() - 1]));
    let width = strides.iter().rfind(|&&width| width > 1 && data.len() / width >= FEWEST_MEMBERS);
    let row = strides.iter().find(|&&row| row >= FEWEST_MEMBERS)?.min(&LONGEST_ROW);
    let columns = width.map(|&width| Groups::new(data, 1, width));
    let candidates = columns.into_iter().chain([Groups::new(data, *row, data.len().div_ceil(*row))]);
    let differing = candidates.filter_map(|groups| {
        let samples = groups.samples(spread(groups.count, groups.count.min(PROBED_GROUPS)));
        let found = variance(samples.chunks(groups.members.len()).map(|sample| score(sample, &pooled)));
        let chance = by_chance / groups.members.len() as u64;
        (found > SIGNIFICANT_VARIANCE * chance).then(|| (found - chance, groups))
    });
    let (_, groups) = differing.max_by_key(|(excess, _)| *excess)?;
    Some(Classes { run: groups.run, cycle: cluster(&groups, &pooled, most) })
}

/// Sorts the groups by their scores, and then moves each to the class whose table suits it best.
fn cluster(groups: &Groups, pooled: &Costs, classes: usize) -> Vec<u8> {
    let samples = groups.samples(0..groups.count);
    let samples = samples.chunks(groups.members.len());
    let scores: Vec<_> = samples.clone().map(|sample| score(sample, pooled)).collect();
    let mut sorted = scores.clone();
    sorted.sort_unstable();
    let outliers = sorted.len() / 64;
    let (low, high) = (sorted[outliers], sorted[sorted.len() - 1 - outliers]);
    let mut counts = vec![[0; 256]; classes];
    for (sample, score) in samples.clone().zip(scores) {
        let class = (score.clamp(low, high) - low) as usize * classes / (high - low + 1) as usize;
        sample.iter().for_each(|&byte| counts[class][usize::from(byte)] += 1);
    }
    let tables: Vec<_> = counts.iter().map(costs).collect();
    let of_byte: [[u32; MAX_CLASSES]; 256] = std::array::from_fn(|byte| {
        std::array::from_fn(|class| tables.get(class).map_or(0, |costs| costs[byte]))
    });
    // Classes are numbered as they turn up, so that none is empty.
    let mut used = Vec::new();
    let best_class = |sample: &[u8]| {
        let add = |sums: [u32; MAX_CLASSES], byte: usize| {
            std::array::from_fn(|class| sums[class] + of_byte[byte][class])
        };
        let sums = sample.iter().map(|&byte| byte.into()).fold([0; MAX_CLASSES], add);
        let best = (0..classes).min_by_key(|&class| sums[class]);
        used.iter().position(|&class| class == best).unwrap_or_else(|| {
            used.push(best);
            used.len() - 1
        }) as u8
    };
    samples.map(best_class).collect()
}
