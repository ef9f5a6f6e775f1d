//! Memory that HDF5 can free.

use std::cell::RefCell;
use std::ffi::c_void;
use std::mem::transmute;
use std::ptr::NonNull;

use super::abi::{AllocateMemory, FreeMemory};
use super::host::{Host, find_frame};

/// Where the calling HDF5's buffers come from.
#[derive(Clone, Copy)]
pub enum Allocator {
    /// `H5allocate_memory` and `H5free_memory`. Some builds of HDF5 keep a header before each block.
    Host(AllocateMemory, FreeMemory),
    /// For a host that hides those two.
    Libc,
}

impl Allocator {
    /// Looking up symbols takes longer than a small chunk does, so each thread remembers what it found at
    /// each place in the code. It is inlined to leave fewer frames to walk.
    #[inline(always)]
    pub fn of_caller() -> Self {
        /// A copy of HDF5 calls from two places, to read and to write. Our own frames take the others.
        const PLACES: usize = 16;
        type Known = [Option<(*const c_void, Option<Allocator>)>; PLACES];
        // It has no destructor, since HDF5 writes its last chunks while the program exits.
        thread_local!(static KNOWN: RefCell<Known> = const { RefCell::new([None; PLACES]) });

        let look_up = |known: &mut Known, place| {
            if let Some(&(_, found)) = known.iter().flatten().find(|entry| entry.0 == place) {
                return found;
            }
            let found = Host::at(place).map(|host| Self::of(host).unwrap_or(Self::Libc));
            known.rotate_right(1);
            known[0] = Some((place, found));
            found
        };
        find_frame(|place| KNOWN.with_borrow_mut(|known| look_up(known, place))).unwrap_or(Self::Libc)
    }

    fn of(host: Host) -> Option<Self> {
        let (allocate, free) = (host.symbol(c"H5allocate_memory")?, host.symbol(c"H5free_memory")?);
        // The host now stays loaded, so that the remembered addresses stay its own.
        std::mem::forget(host);
        // SAFETY: these are the two functions' signatures.
        Some(unsafe {
            Self::Host(
                transmute::<*mut c_void, AllocateMemory>(allocate),
                transmute::<*mut c_void, FreeMemory>(free),
            )
        })
    }

    /// A new buffer of `size` zeros.
    pub fn zeros(self, size: usize) -> Result<Buffer, String> {
        // SAFETY: both take any size.
        let start = unsafe {
            match self {
                Self::Host(allocate, _) => allocate(size.max(1), true.into()),
                Self::Libc => libc::calloc(size.max(1), 1),
            }
        };
        let start =
            NonNull::new(start.cast()).ok_or_else(|| format!("no memory for a chunk of {size} bytes"))?;
        let buffer = Buffer { start, size, allocator: self };
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        buffer.ask_for_huge_pages();
        Ok(buffer)
    }

    /// # Safety
    /// `block` came from this allocator, and is no longer in use.
    unsafe fn free(self, block: *mut c_void) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Host(_, free) => _ = free(block),
                Self::Libc => libc::free(block),
            }
        }
    }
}

/// Initialised bytes from an [`Allocator`].
pub struct Buffer {
    start: NonNull<u8>,
    size: usize,
    allocator: Allocator,
}

impl Buffer {
    /// Faulting in a large buffer page by page would take longer than the fast codecs do.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fn ask_for_huge_pages(&self) {
        const HUGE_PAGE: usize = 2 << 20;
        /// glibc maps larger blocks anew each time, so the advice ends with the buffer.
        const LARGEST_REUSED: usize = (32 << 20) - (128 << 10);
        if self.size > LARGEST_REUSED {
            let skip = self.start.align_offset(HUGE_PAGE);
            // SAFETY: the range lies in the allocation, and the advice does not change its contents.
            unsafe {
                libc::madvise(self.start.add(skip).as_ptr().cast(), self.size - skip, libc::MADV_HUGEPAGE)
            };
        }
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the allocation has this size and one owner, and was cleared.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.size) }
    }

    /// Puts this in the place of HDF5's buffer, which it frees.
    ///
    /// # Safety
    /// `buffer` must come from the same allocator, and be no longer in use.
    pub unsafe fn replace(self, buffer: &mut *mut c_void, size: &mut usize) {
        // SAFETY: the caller's promise.
        unsafe { self.allocator.free(*buffer) };
        (*buffer, *size) = (self.start.as_ptr().cast(), self.size);
        std::mem::forget(self);
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: it came from this allocator, and was not handed over.
        unsafe { self.allocator.free(self.start.as_ptr().cast()) };
    }
}
