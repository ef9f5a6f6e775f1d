//! CRC-32, as in gzip, on several threads.

use libdeflater::Crc;

use crate::machine::{Machine, worth_a_thread};

const BYTES_PER_THREAD: usize = worth_a_thread(512 << 10);

/// Polynomials are reflected, as in the CRC itself: the top bit is the constant term.
const POLYNOMIAL: u32 = 0xedb8_8320;
const ONE: u32 = 1 << 31;

/// The CRC of a short `head` followed by `body`.
pub(crate) fn of(machine: Machine, head: &[u8], body: &[u8]) -> u32 {
    let mut crc = Crc::new();
    crc.update(head);
    let count = machine.threads.min(body.len() / BYTES_PER_THREAD);
    if count < 2 {
        crc.update(body);
        return crc.sum();
    }
    let pieces = body.chunks(body.len().div_ceil(count)).collect();
    let sums = machine.map(pieces, |piece| (libdeflater::crc32(piece), piece.len()));
    sums.into_iter().fold(crc.sum(), |before, (sum, length)| multiply(before, shift_by(length)) ^ sum)
}

/// x to the power of the bits in `bytes`: what a CRC is multiplied by when that many bytes follow.
fn shift_by(bytes: usize) -> u32 {
    (0..usize::BITS - bytes.leading_zeros()).rev().fold(ONE, |power, bit| {
        let square = multiply(power, power);
        if bytes >> bit & 1 == 1 { multiply(square, ONE >> 8) } else { square }
    })
}

/// The product modulo the CRC's polynomial.
fn multiply(a: u32, b: u32) -> u32 {
    let times_x = |value: u32| (value >> 1) ^ ((value & 1) * POLYNOMIAL);
    (0..32).fold(0, |product, bit| times_x(product) ^ ((a >> bit & 1) * b))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn the_sum_is_the_same_on_any_number_of_threads() {
        let mut random = Random(4);
        let data: Vec<u8> = (0..6 * BYTES_PER_THREAD).map(|_| random.below(256) as u8).collect();
        for threads in (1..=6).cycle().take(30) {
            let bytes = &data[..4 + random.below(data.len() - 4)];
            assert_eq!(of(Machine::new(threads), &bytes[..4], &bytes[4..]), libdeflater::crc32(bytes));
        }
    }
}
