//! Aligned scratch memory that each thread reuses, because fresh pages cost as much as coding them.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU8, Ordering};

/// What a thread may keep between calls, and what it keeps of that when it has to allocate all the same.
const KEPT_BYTES: [usize; 2] = [11 << 20, 3 << 20];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line([u8; 64]);

impl Line {
    pub const ZERO: Self = Self([0; 64]);
}

thread_local!(static SPARE: RefCell<Vec<Vec<Line>>> = const { RefCell::new(Vec::new()) });

/// Bytes left over from earlier work: write them before reading them.
pub(crate) struct Buffer {
    lines: Vec<Line>,
    length: usize,
}

impl Buffer {
    pub fn new(length: usize) -> Self {
        let needed = length.div_ceil(size_of::<Line>());
        let reuse = |spare: &RefCell<Vec<Vec<Line>>>| {
            let mut spare = spare.borrow_mut();
            let fits = spare
                .iter()
                .enumerate()
                .filter(|(_, lines)| (needed..=4 * needed + 64).contains(&lines.len()));
            let index = fits.rev().min_by_key(|(_, lines)| lines.len()).map(|(index, _)| index);
            if index.is_none() {
                trim(&mut spare, KEPT_BYTES[1]);
            }
            index.map(|index| spare.remove(index))
        };
        let mut lines = SPARE.try_with(reuse).ok().flatten().unwrap_or_else(|| vec![Line::ZERO; needed]);
        if cfg!(debug_assertions) {
            // Other bytes each time, so that tests and fuzzers notice any that are read before they are written.
            static COUNT: AtomicU8 = AtomicU8::new(0);
            bytemuck::cast_slice_mut(&mut lines[..needed]).fill(COUNT.fetch_add(37, Ordering::Relaxed));
        }
        Self { lines, length }
    }
}

/// Frees the buffers that have waited longest.
fn trim(spare: &mut Vec<Vec<Line>>, bytes: usize) {
    while spare.len() > 40 || spare.iter().map(|lines| size_of_val(&lines[..])).sum::<usize>() > bytes {
        spare.remove(0);
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            spare.extend(Some(std::mem::take(&mut self.lines)).filter(|lines| !lines.is_empty()));
            trim(&mut spare, KEPT_BYTES[0]);
        });
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.lines)[..self.length]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.length]
    }
}
