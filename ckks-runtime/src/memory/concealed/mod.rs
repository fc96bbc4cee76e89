//! Memory for secrets. It is left out of core dumps where the system allows, and zeroed when it is dropped.

#[cfg(all(test, target_os = "linux"))]
mod tests;

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::NonNull;
use std::{ops, slice};

use bytemuck::Pod;
use zeroize::Zeroize;

/// More than hashing, sampling or reading a key takes.
const SCRUBBED_WORDS: usize = 4 << 10;

/// A slice with pages of its own, since a dump is told what to leave out by the page.
pub struct Concealed<T: Pod> {
    start: NonNull<T>,
    len: usize,
}

// SAFETY: it is the only handle on its memory, like a `Box<[T]>`.
unsafe impl<T: Pod + Send> Send for Concealed<T> {}
// SAFETY: as above.
unsafe impl<T: Pod + Sync> Sync for Concealed<T> {}

impl<T: Pod> Concealed<T> {
    /// Aligned to a cache line at least.
    pub fn zeroed(len: usize) -> Self {
        let layout = Self::layout(len);
        Self { start: pages::allocate(layout).unwrap_or_else(|| handle_alloc_error(layout)).cast(), len }
    }

    pub fn from_fn(len: usize, mut element: impl FnMut(usize) -> T) -> Self {
        let mut made = Self::zeroed(len);
        made.iter_mut().enumerate().for_each(|(index, slot)| *slot = element(index));
        made
    }

    /// Never empty.
    fn layout(len: usize) -> Layout {
        const { assert!(size_of::<T>() > 0 && align_of::<T>() <= 64) };
        let layout = Layout::array::<T>(len.max(1)).and_then(|layout| layout.align_to(64));
        layout.expect("a secret fits the address space").pad_to_align()
    }
}

impl<T: Pod> Drop for Concealed<T> {
    fn drop(&mut self) {
        let layout = Self::layout(self.len);
        // SAFETY: the allocation has this layout, which is whole words, and nothing else points into it.
        unsafe {
            slice::from_raw_parts_mut(self.start.cast::<u64>().as_ptr(), layout.size() / 8).zeroize();
            pages::free(self.start.cast(), layout);
        }
    }
}

impl<T: Pod> ops::Deref for Concealed<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: it owns `len` elements there, and any bytes are a valid `Pod`.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T: Pod> ops::DerefMut for Concealed<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<T: Pod + PartialEq> PartialEq for Concealed<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Pod + Eq> Eq for Concealed<T> {}

/// Runs `work` and then zeroes the stack below, where hashes and generators leave copies of their keys.
pub fn scrubbed<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_a_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    #[inline(never)]
    fn scrub() {
        std::hint::black_box(&mut [0_u64; SCRUBBED_WORDS]);
    }
    let outcome = in_a_frame(work);
    scrub();
    outcome
}

#[cfg(unix)]
mod pages {
    use super::{Layout, NonNull};

    pub fn allocate(layout: Layout) -> Option<NonNull<u8>> {
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), layout.size(), access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return None;
        }
        let advice: &[libc::c_int] = &[
            #[cfg(any(target_os = "linux", target_os = "android"))]
            libc::MADV_DONTDUMP,
            #[cfg(target_os = "linux")]
            libc::MADV_HUGEPAGE,
            #[cfg(any(target_os = "freebsd", target_os = "dragonfly"))]
            libc::MADV_NOCORE,
        ];
        for &advice in advice {
            // SAFETY: the range is the new mapping, and the advice changes no contents.
            unsafe { libc::madvise(start, layout.size(), advice) };
        }
        NonNull::new(start.cast())
    }

    /// # Safety
    /// `allocate` gave `start` for this layout, and it is not used again.
    pub unsafe fn free(start: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract is passed on.
        unsafe { libc::munmap(start.as_ptr().cast(), layout.size()) };
    }
}

#[cfg(not(unix))]
mod pages {
    use super::{Layout, NonNull};

    pub fn allocate(layout: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the layout is not empty.
        NonNull::new(unsafe { std::alloc::alloc_zeroed(layout) })
    }

    /// # Safety
    /// `allocate` gave `start` for this layout, and it is not used again.
    pub unsafe fn free(start: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract is passed on.
        unsafe { std::alloc::dealloc(start.as_ptr(), layout) };
    }
}
