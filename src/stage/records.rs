//! Independent blocks stored as records: a big-endian 32-bit length, then that many bytes.
//!
//! Each thread takes one batch of neighbouring blocks, and reuses its scratch memory along it.

use std::ops::Range;

use crate::Result;
use crate::bytes::Reader;
use crate::machine::{Machine, worth_a_thread};

/// The bytes that a record adds to its block.
pub(crate) const OVERHEAD: usize = 4;

const BYTES_PER_THREAD: usize = worth_a_thread(128 << 10);

fn run_count(machine: Machine, blocks: usize, bytes: usize) -> usize {
    machine.threads.min(blocks).min(bytes / BYTES_PER_THREAD).max(1)
}

/// What one thread wrote: first into its share of the output, and what did not fit there into `spill`.
struct Batch {
    written: Range<usize>,
    spill: Vec<u8>,
}

/// Writes `blocks` records, which hold `bytes` of input in all. Returns their length, if they fit.
///
/// `pack` is given a block's index, and returns its packed form from the scratch memory.
pub(crate) fn write<S>(
    machine: Machine,
    sizes: (usize, usize),
    out: &mut [u8],
    new_scratch: impl Fn() -> S + Sync,
    pack: impl Fn(&mut S, usize) -> &[u8] + Sync,
) -> Option<usize> {
    write_in_place(machine, sizes, out, new_scratch, |scratch, index, _| {
        Some(Packed::At(pack(scratch, index)))
    })
}

/// Where a block's packed form is.
pub(crate) enum Packed<'a> {
    /// This many bytes at the start of the room that it was offered.
    InPlace(usize),
    At(&'a [u8]),
}

/// Like [`write`], but `pack` is also offered what is left of its thread's share of `out`, and may give up.
pub(crate) fn write_in_place<S>(
    machine: Machine,
    (blocks, bytes): (usize, usize),
    out: &mut [u8],
    new_scratch: impl Fn() -> S + Sync,
    pack: impl for<'a> Fn(&'a mut S, usize, &mut [u8]) -> Option<Packed<'a>> + Sync,
) -> Option<usize> {
    let (count, room) = (run_count(machine, blocks, bytes), out.len());
    let share = room / count;
    if share == 0 {
        return (blocks == 0).then_some(0);
    }
    let shares = out.chunks_exact_mut(share).take(count).enumerate().collect();
    let batches = machine.map(shares, |(batch, out): (usize, &mut [u8])| {
        let (mut scratch, mut used, mut spill) = (new_scratch(), 0, Vec::new());
        for index in batch * blocks / count..(batch + 1) * blocks / count {
            let offered = if spill.is_empty() { share.min(used + OVERHEAD) } else { share };
            let block = match pack(&mut scratch, index, &mut out[offered..])? {
                Packed::At(block) => block,
                Packed::InPlace(length) => {
                    out.get_mut(used..used + OVERHEAD)?.copy_from_slice(&(length as u32).to_be_bytes());
                    used += OVERHEAD + length;
                    continue;
                }
            };
            let (prefix, end) = ((block.len() as u32).to_be_bytes(), used + OVERHEAD + block.len());
            if end + spill.len() > room {
                return None;
            } else if spill.is_empty() && end <= share {
                out[used..used + OVERHEAD].copy_from_slice(&prefix);
                out[used + OVERHEAD..end].copy_from_slice(block);
                used = end;
            } else {
                spill.extend(prefix);
                spill.extend(block);
            }
        }
        Some(Batch { written: batch * share..batch * share + used, spill })
    });
    close_gaps(machine, &batches.into_iter().collect::<Option<Vec<_>>>()?, out)
}

fn close_gaps(machine: Machine, batches: &[Batch], out: &mut [u8]) -> Option<usize> {
    let mut total = 0;
    let mut moves = Vec::with_capacity(batches.len());
    for batch in batches {
        moves.push((batch, total));
        total += batch.written.len() + batch.spill.len();
    }
    if total > out.len() {
        return None;
    }
    // In this order no batch lands on one that has yet to move.
    let leftward = moves.iter().filter(|(batch, start)| *start < batch.written.start);
    let rightward = moves.iter().rev().filter(|(batch, start)| *start > batch.written.start);
    for (batch, start) in leftward.chain(rightward) {
        shift(machine, out, batch.written.clone(), *start);
    }
    for (batch, start) in moves {
        out[start + batch.written.len()..][..batch.spill.len()].copy_from_slice(&batch.spill);
    }
    Some(total)
}

/// `copy_within`, on several threads where the bytes move far enough to the left.
fn shift(machine: Machine, out: &mut [u8], from: Range<usize>, to: usize) {
    let distance = from.start.saturating_sub(to);
    if distance < BYTES_PER_THREAD {
        return out.copy_within(from, to);
    }
    // A stretch no longer than the distance does not overlap its target.
    for start in from.clone().step_by(distance) {
        let (target, source) = out[start - distance..from.end.min(start + distance)].split_at_mut(distance);
        let piece = source.len().div_ceil(machine.threads).max(BYTES_PER_THREAD / 2);
        let pieces = target[..source.len()].chunks_mut(piece).zip(source.chunks(piece)).collect();
        machine.map(pieces, |(target, source): (&mut [u8], &[u8])| target.copy_from_slice(source));
    }
}

/// Takes one record for each of `targets`, which hold `bytes` of output in all, and unpacks it there.
pub(crate) fn read<S, T: Send>(
    machine: Machine,
    reader: &mut Reader,
    (targets, bytes): (impl ExactSizeIterator<Item = T>, usize),
    new_scratch: impl Fn() -> S + Sync,
    unpack: impl Fn(&mut S, &[u8], T) -> Result<()> + Sync,
) -> Result<()> {
    let mut next = || reader.array().and_then(|prefix| reader.take(u32::from_be_bytes(prefix) as usize));
    let (blocks, mut targets) = (targets.len(), targets);
    let count = run_count(machine, blocks, bytes);
    // Listing the records takes memory, so a stream of tiny blocks stays on one thread.
    if count == 1 || bytes / blocks < 256 {
        let mut scratch = new_scratch();
        return targets.try_for_each(|target| unpack(&mut scratch, next()?, target));
    }
    let mut batches = Vec::with_capacity(count);
    for batch in 0..count {
        let targets = targets.by_ref().take((batch + 1) * blocks / count - batch * blocks / count);
        batches.push(targets.map(|target| Ok((next()?, target))).collect::<Result<Vec<_>>>()?);
    }
    let results = machine.map(batches, |batch| {
        let mut scratch = new_scratch();
        batch.into_iter().try_for_each(|(record, target)| unpack(&mut scratch, record, target))
    });
    results.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;
    use crate::testing::Random;

    #[test]
    fn a_shift_on_threads_is_a_copy_within() {
        let mut random = Random(3);
        let before: Vec<u8> = (0..1 << 20).map(|_| random.below(256) as u8).collect();
        for _ in 0..50 {
            let length = random.below(before.len());
            let [from, to] = [(); 2].map(|()| random.below(before.len() - length + 1));
            let (mut shifted, mut expected) = (before.clone(), before.clone());
            shift(Machine { level: Level::Scalar, threads: 3 }, &mut shifted, from..from + length, to);
            expected.copy_within(from..from + length, to);
            assert!(shifted == expected, "{length} bytes from {from} to {to}");
        }
    }

    #[test]
    fn uneven_blocks_fit_exactly_on_any_number_of_threads() {
        let mut random = Random(2);
        for _ in 0..100 {
            let blocks: Vec<Vec<u8>> = (1..=1 + random.below(12) as u8)
                .map(|fill| vec![fill; random.below(2) * random.below(300)])
                .collect();
            let expected: Vec<u8> = blocks
                .iter()
                .flat_map(|block| [&(block.len() as u32).to_be_bytes(), &block[..]].concat())
                .collect();
            for threads in [1, 2, 3] {
                let machine = Machine { level: Level::Scalar, threads };
                let pack = |out: &mut [u8]| {
                    write(machine, (blocks.len(), 1 << 30), out, || blocks.clone(), |all, index| &all[index])
                };
                let mut out = vec![0xee; expected.len()];
                assert_eq!(pack(&mut out[1..]), None);
                assert_eq!(pack(&mut out), Some(expected.len()));
                assert_eq!(out, expected);

                let mut back = vec![Vec::new(); blocks.len()];
                let unpack = |_: &mut (), record: &[u8], target: &mut Vec<u8>| {
                    target.extend(record);
                    Ok(())
                };
                read(machine, &mut Reader::new(&out), (back.iter_mut(), 1 << 30), || (), unpack).unwrap();
                assert_eq!(back, blocks);
            }
        }
    }
}
