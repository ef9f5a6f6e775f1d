//! Sizes in bits, worked out in integers so that every processor makes the same choices.

/// One bit, in the unit of this module.
pub(crate) const BIT: u64 = 1 << 16;

/// The base 2 logarithm, to within 0.002. That of 0 is 0.
pub(crate) const fn log2(value: u64) -> u64 {
    let zeros = (value | 1).leading_zeros();
    let fraction = (value << zeros >> 47) % BIT;
    // A cubic through both ends of the octave.
    let bulge = (fraction * (BIT - fraction) / BIT) * (27_715 - 10_243 * fraction / BIT) / BIT;
    (63 - zeros) as u64 * BIT + fraction + bulge
}

/// What an ideal code spends on all the symbols that were counted.
pub(crate) fn entropy(counts: &[u32]) -> u64 {
    // Most counts of a sample are small.
    const LOGARITHMS: [u32; 256] = {
        let (mut table, mut count) = ([0; 256], 0);
        while count < 256 {
            table[count] = log2(count as u64) as u32;
            count += 1;
        }
        table
    };
    let weighted =
        |count: u64| count * LOGARITHMS.get(count as usize).map_or_else(|| log2(count), |&bits| bits.into());
    let counts = counts.iter().map(|&count| u64::from(count));
    weighted(counts.clone().sum()).saturating_sub(counts.map(weighted).sum())
}

/// The bits of one byte of the source that `counts` is a sample of. A sample alone looks tidier than its source.
pub(crate) fn source_bits(counts: &[u32; 256]) -> u64 {
    let (mut total, mut seen, mut equal_pairs) = (0, 0, 0);
    for count in counts.map(u64::from) {
        total += count;
        seen += u64::from(count > 0);
        equal_pairs += count * count.saturating_sub(1);
    }
    if total < 2 {
        return 8 * BIT;
    }
    // Both are low: Miller and Madow's estimate on flat sources, and the collision entropy on the others.
    let corrected = (entropy(counts) + (seen - 1) * BIT * 72 / 100) / total;
    corrected.max(log2(total * (total - 1)).saturating_sub(log2(equal_pairs))).min(8 * BIT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_is_close() {
        for value in (1..5000).chain([1 << 40, u64::MAX]) {
            assert!((log2(value) as f64 / BIT as f64 - (value as f64).log2()).abs() < 0.002, "{value}");
        }
        assert_eq!(entropy(&[4, 0, 2, 2]), 12 * BIT);
    }
}
