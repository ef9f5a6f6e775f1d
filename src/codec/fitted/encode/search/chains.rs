//! Finds each row's predecessor where one axis merges baseline and time, with or without averaging.

use super::Chunk;
use crate::codec::fitted::encode::tuning::chains::*;

use super::axes::anchor;
use crate::codec::fitted::format::planes::Chains;

type Signature = [f32; PROBES];

/// From 0 for nearly equal rows to 1 for unrelated ones. Copies count as unrelated, since they are better left whole.
fn distance(a: &Signature, b: &Signature) -> f32 {
    let (mut gaps, mut sizes) = ([0.0; 4], [0.0; 4]);
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for i in 0..4 {
            gaps[i] += (a[i] - b[i]) * (a[i] - b[i]);
            sizes[i] += a[i] * a[i] + b[i] * b[i];
        }
    }
    let [gap, size] = [gaps, sizes].map(|sums| (sums[0] + sums[1]) + (sums[2] + sums[3]));
    if gap > 0.0 && size.is_finite() { (gap / size).min(1.0) } else { 1.0 }
}

pub(super) fn find(chunk: &Chunk, axis: usize) -> Option<Chains> {
    let (along, parts) = (chunk.axes[axis], chunk.numbers.elements.parts);
    let (rows, row_elements) = (along.length, chunk.values / parts / along.length);
    // Single bytes are samples of one beam, and so coarse that rows seem alike by chance.
    if chunk.numbers.elements.size() == 1 || rows < LEAST_ROWS || row_elements < LEAST_ELEMENTS {
        return None;
    }
    let anchors: Vec<_> = (0..PROBES / parts).map(|index| anchor(chunk, index, axis)).collect();
    let signature = |row: usize| {
        let mut signature = [0.0; PROBES];
        for (numbers, anchor) in signature.chunks_exact_mut(parts).zip(&anchors) {
            let element = chunk.element(anchor + row * along.stride).unwrap_or_default();
            numbers.iter_mut().zip(element).for_each(|(number, part)| *number = part as f32);
        }
        signature
    };
    let reach = rows.min(reach(chunk.values));
    let tail: Vec<_> = (rows - reach..rows).map(signature).collect();
    let trials = TRIAL_ROWS.min(reach / 2);
    // For each of the last rows, its distance to the row 1, 2, 3... before it.
    let distances: Vec<Vec<_>> = (reach - trials..reach)
        .map(|row| (1..=reach - trials).map(|back| distance(&tail[row], &tail[row - back])).collect())
        .collect();
    let mean_at = |index: usize| distances.iter().map(|row| row[index]).sum::<f32>() / trials as f32;
    let means: Vec<_> = (0..reach - trials).map(mean_at).collect();
    let (period, periodic) = first_near(&means);
    let mut own: Vec<_> = distances.iter().map(|row| first_near(row)).collect();
    own.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (typical, furthest) = (own[trials / 2].1, own[..=trials / 2].iter().map(|nearest| nearest.0).max()?);

    let links = if period > 1 && is_periodic(periodic, means[0], typical) {
        (0..rows).map(|row| if row < period { 0 } else { period as u32 }).collect()
    } else if typical > UNRELATED {
        return None;
    } else if furthest > 1 && is_interleaved(means[0], typical) {
        let signatures: Vec<_> = (0..rows - reach).map(signature).chain(tail).collect();
        irregular_links(&signatures, FURTHER * furthest, link_limit(typical), comparisons(chunk.values))
    } else {
        // Each baseline's times are together, and only the breaks between baselines are sought.
        let is_break = |pair: &[Signature]| distance(&pair[0], &pair[1]) > break_limit(typical);
        if !(2..=reach / ROWS_PER_BREAK).contains(&tail.windows(2).filter(|pair| is_break(pair)).count()) {
            return None;
        }
        let signatures: Vec<_> = (0..rows - reach).map(signature).chain(tail).collect();
        std::iter::once(0).chain(signatures.windows(2).map(|pair| u32::from(!is_break(pair)))).collect()
    };
    Chains::new(links)
        .filter(|chains| chains.count() > 1 && chains.count() as f32 <= MOST_HEADS * rows as f32)
}

/// The first of these distances that is about as small as any, counted from 1. Noise makes all times of one baseline alike.
fn first_near(distances: &[f32]) -> (usize, f32) {
    let least = distances.iter().copied().fold(1.0, f32::min);
    let index = distances.iter().position(|&distance| distance <= about_as_near(least)).unwrap_or(0);
    (index + 1, distances[index])
}

/// Links each row to the nearest one up to `furthest` back that nothing follows yet, until `budget` comparisons are spent.
fn irregular_links(signatures: &[Signature], furthest: usize, limit: f32, mut budget: usize) -> Vec<u32> {
    let (mut links, mut open) = (vec![0; signatures.len()], std::collections::VecDeque::<usize>::new());
    for (row, signature) in signatures.iter().enumerate() {
        while open.front().is_some_and(|&earlier| row - earlier > furthest || budget < open.len()) {
            open.pop_front();
        }
        budget -= open.len();
        let distances = open.iter().map(|&earlier| distance(signature, &signatures[earlier])).enumerate();
        if let Some((index, _)) =
            distances.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|nearest| nearest.1 < limit)
        {
            links[row] = open.remove(index).map_or(0, |earlier| (row - earlier) as u32);
        }
        open.push_back(row);
    }
    links
}
