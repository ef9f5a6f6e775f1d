//! Any bytes behind a right checksum. Inputs have the form of real chunks, so golden files seed them.

use radiopack::stream::{self, Decoder};
use radiopack::{Codec, Error};

use super::{same_on_two_machines, within_memory};

/// Larger arrays would only slow the search: their blocks are decoded by the same code.
const MAX_BYTES: usize = 1 << 18;
const FIXED_HEADER: usize = 15;
const PACKET_HEADER: usize = 25;

/// The whole header is the fuzzer's, but for its checksum.
pub fn header(input: &[u8]) {
    let mut chunk = input.to_vec();
    if chunk.len() >= FIXED_HEADER {
        set_checksum(&mut chunk);
    }
    let limited = within_memory(memory_limit(MAX_BYTES, input), || radiopack::decode(&chunk, MAX_BYTES));
    match (radiopack::describe(&chunk), limited) {
        (Ok(found), Ok(data)) => assert_eq!(found.layout.bytes(), data.len()),
        (Ok(found), Err(error)) => {
            assert_eq!(matches!(error, Error::TooLarge { .. }), found.layout.bytes() > MAX_BYTES);
        }
        (Err(error), limited) => assert_eq!(limited, Err(error)),
    }
    decode(&chunk);
}

/// The layout and the payload are the fuzzer's.
pub fn codec(codec: Codec, input: &[u8]) {
    let mut chunk = input.to_vec();
    if seal(&mut chunk, Some(codec)).is_some() {
        decode(&chunk);
    }
}

/// The input is packets, each after its length as a big-endian `u32`.
pub fn stream(mut input: &[u8]) {
    let (whole, mut packets) = (input, Vec::new());
    while let Some((length, rest)) = input.split_first_chunk().filter(|_| packets.len() < 16) {
        let (packet, rest) = rest.split_at(rest.len().min(u32::from_be_bytes(*length) as usize));
        let mut packet = packet.to_vec();
        if packet.get_mut(PACKET_HEADER..).and_then(|chunk| seal(chunk, None)).is_some() {
            set_checksum(&mut packet[..PACKET_HEADER + 8]);
        }
        packets.push(packet);
        input = rest;
    }
    same_on_two_machines(whole, |fill| {
        let mut decoder = Decoder::new(0);
        let decode = |packet: &Vec<u8>| {
            let bytes = stream::describe(packet).map_or(0, |found| found.layout.bytes().min(MAX_BYTES));
            let mut out = vec![fill; bytes];
            let limit = memory_limit(bytes, packet.get(PACKET_HEADER..).unwrap_or_default());
            let result = within_memory(limit, || decoder.decode_into(packet, &mut out));
            result.ok().map(|length| (length, out))
        };
        packets.iter().map(decode).collect::<Vec<_>>()
    });
}

fn decode(chunk: &[u8]) {
    let found = radiopack::describe(chunk).map(|found| found.layout.bytes());
    let Ok(bytes @ ..=MAX_BYTES) = found else { return };
    same_on_two_machines(chunk, |fill| {
        // The margins make the address odd, and catch a vector kernel that writes past either end.
        let mut buffer = vec![fill; 65 + bytes + 64];
        let out = &mut buffer[65..65 + bytes];
        let result = within_memory(memory_limit(bytes, chunk), || radiopack::decode_into(chunk, out, 0));
        assert!(matches!(result, Ok(()) | Err(Error::Corrupt(_))), "{result:?}");
        assert!(buffer[..65].iter().chain(&buffer[65 + bytes..]).all(|&byte| byte == fill));
        result.ok().map(|()| buffer[65..65 + bytes].to_vec())
    });
}

/// The memory that a decoder may take beside its output. No number in the stream may raise it.
fn memory_limit(decoded_bytes: usize, chunk: &[u8]) -> usize {
    // Tables and scratch space. `fitted` needs room for 16 of its largest tiles, though a chunk may have one.
    // A step may hold it as a part, and an array at each depth: eight times its own for samples of one bit.
    let (fixed, copies) = match chunk.get(12) {
        Some(7) => (6 << 20, 8),
        Some(10..) => (7 << 20, 96),
        _ => (1 << 20, 8),
    };
    // Each of two threads has its own.
    2 * fixed + copies * decoded_bytes + 32 * chunk.len()
}

/// Makes the magic, the version, the payload length and the checksum right, unless the header is cut short.
fn seal(chunk: &mut [u8], codec: Option<Codec>) -> Option<()> {
    let (&[.., old_codec, type_code, rank], mut rest) = chunk.split_first_chunk::<FIXED_HEADER>()?;
    for _varint in 0..usize::from(rank) + usize::from(type_code == 0) {
        rest = &rest[rest.iter().position(|&byte| byte < 0x80)? + 1..];
    }
    let length = rest.len() as u32;
    chunk[..4].copy_from_slice(b"RPK\x02");
    chunk[8..12].copy_from_slice(&length.to_le_bytes());
    chunk[12] = codec.map_or(old_codec, Codec::id);
    set_checksum(chunk);
    Some(())
}

fn set_checksum(covered: &mut [u8]) {
    let sum = libdeflater::crc32(&[&covered[..4], &covered[8..]].concat());
    covered[4..8].copy_from_slice(&sum.to_le_bytes());
}
