//! Makes segments on several threads, and lays them end to end.
//!
//! Each thread copies its own segments while they are still in its cache. A segment's place is known once all
//! those before it are made, so a thread that is ahead goes on with the next one rather than wait.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::bytes::push_varint;
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use std::ops::Range;

/// Finished bytes that wait to be copied into the payload.
pub(crate) enum Piece {
    Fields(Vec<u8>),
    Stream(Buffer, Range<usize>),
}

impl Piece {
    pub fn length_of(length: usize) -> Self {
        let mut bytes = Vec::new();
        push_varint(&mut bytes, length);
        Self::Fields(bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Fields(bytes) => bytes,
            Self::Stream(buffer, range) => &buffer[range.clone()],
        }
    }
}

/// The finished segments that a thread may hold.
const MOST_HELD: usize = 2;

struct State<'a> {
    lengths: Vec<Option<usize>>,
    places: Vec<Option<&'a mut [u8]>>,
    started: usize,
    /// What no place has been cut from. Nothing once a segment did not fit, or a thread has panicked.
    rest: Option<&'a mut [u8]>,
}

struct Assembly<'a> {
    state: Mutex<State<'a>>,
    changed: Condvar,
}

/// Releases the threads that would otherwise wait for ever on one that panics.
struct PanicGuard<'g, 'a>(&'g Assembly<'a>);

impl Drop for PanicGuard<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.lock().rest = None;
            self.0.changed.notify_all();
        }
    }
}

pub(crate) fn length_of(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.bytes().len()).sum()
}

/// Returns the length of all `count` segments, if they fit in `out`.
pub(crate) fn write(
    machine: Machine,
    count: usize,
    out: &mut [u8],
    make: impl Fn(usize) -> Vec<Piece> + Sync,
) -> Option<usize> {
    let room = out.len();
    let state = State { lengths: vec![None; count], places: Vec::new(), started: 0, rest: Some(out) };
    let assembly = Assembly { state: Mutex::new(state), changed: Condvar::new() };
    machine.map(vec![(); machine.threads.min(count)], |()| assembly.work(&make));
    assembly.lock().rest.as_ref().map(|rest| room - rest.len())
}

impl<'a> Assembly<'a> {
    fn lock(&self) -> MutexGuard<'_, State<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, make: impl Fn(usize) -> Vec<Piece>) -> Option<()> {
        let (_guard, mut held) = (PanicGuard(self), VecDeque::<(usize, Vec<Piece>)>::new());
        loop {
            let mut state = self.lock();
            state.rest.as_ref()?;
            if let Some(mut place) = held.front().and_then(|(index, _)| state.places.get_mut(*index)?.take())
            {
                drop(state);
                for piece in held.pop_front()?.1 {
                    place.split_off_mut(..piece.bytes().len())?.copy_from_slice(piece.bytes());
                }
            } else if state.started < state.lengths.len() && held.len() < MOST_HELD {
                let index = state.started;
                state.started += 1;
                drop(state);
                let pieces = make(index);
                self.finish(index, length_of(&pieces));
                held.push_back((index, pieces));
            } else if held.is_empty() {
                return Some(());
            } else {
                drop(self.changed.wait(state));
            }
        }
    }

    /// Records a segment's length, and cuts every place that is now known.
    fn finish(&self, index: usize, length: usize) {
        let state = &mut *self.lock();
        state.lengths[index] = Some(length);
        while let Some(&Some(length)) = state.lengths.get(state.places.len()) {
            let (place, rest) = state.rest.take().and_then(|rest| rest.split_at_mut_checked(length)).unzip();
            state.places.push(place);
            state.rest = rest;
        }
        self.changed.notify_all();
    }
}
