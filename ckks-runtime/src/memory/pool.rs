//! The allocator. All towers of a pool have one size, so reuse never fragments it.

use std::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, ops, slice};

use super::Concealed;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// Towers that a pool adds when it runs dry.
const GROWTH: usize = 32;

/// The residues of one polynomial modulo one prime, aligned to a cache line.
pub struct Tower {
    words: Words,
    home: Pool,
}

/// Hands out towers of one length, and takes them back when they drop.
#[derive(Clone)]
pub struct Pool(Arc<Shelves>);

struct Shelves {
    len: usize,
    stock: Mutex<Stock>,
}

#[derive(Default)]
struct Stock {
    free: Vec<Words>,
    chunks: Vec<(Words, Layout)>,
    /// Takes the place of the chunks in a slab for secrets.
    concealed: Option<Concealed<u8>>,
}

struct Words(NonNull<u64>);

// SAFETY: a `Words` is the only handle on its memory, like a `Box<[u64]>`.
unsafe impl Send for Words {}
// SAFETY: as above; a shared tower gives only shared slices.
unsafe impl Sync for Words {}

impl Pool {
    pub fn new(len: usize) -> Self {
        Self(Arc::new(Shelves { len, stock: Mutex::default() }))
    }

    /// A tower with whatever its last user left in it.
    pub fn take(&self) -> Tower {
        let mut stock = self.stock();
        loop {
            if let Some(words) = stock.free.pop() {
                return Tower { words, home: self.clone() };
            }
            stock.grow(self.0.len, GROWTH);
        }
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.0.stock.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// How towers lie in one allocation.
struct Chunk {
    /// From one tower to the next, in bytes.
    stride: usize,
    align: usize,
    /// `align` more than the towers take.
    layout: Layout,
}

impl Chunk {
    /// `None` if it does not fit the address space.
    fn new(len: usize, count: usize) -> Option<Self> {
        // The gap keeps equal offsets of different towers out of each other's cache sets.
        let spaced = len.checked_mul(8)?.checked_add(len / 8)?;
        let stride = spaced.checked_next_multiple_of(2 * CACHE_LINE)?.checked_add(CACHE_LINE)?;
        let bytes = stride.checked_mul(count)?;
        // Aligning costs address space, which thousands of small slabs cannot spare.
        let align = if bytes >= 8 * HUGE_PAGE { HUGE_PAGE } else { CACHE_LINE };
        // Aligned by hand: asked for alignment, the system allocator would touch every page.
        Some(Self { stride, align, layout: Layout::from_size_align(bytes.checked_add(align)?, 8).ok()? })
    }
}

impl Stock {
    fn grow(&mut self, len: usize, count: usize) {
        let Chunk { stride, align, layout } = Chunk::new(len, count).expect("a slab fits the address space");
        let bytes = stride * count;
        // SAFETY: the layout is not empty.
        let base =
            NonNull::new(unsafe { alloc_zeroed(layout) }).unwrap_or_else(|| handle_alloc_error(layout));
        // SAFETY: the offset is below `align`, which the layout has to spare.
        let start = unsafe { base.add(base.addr().get().wrapping_neg() % align) };
        #[cfg(target_os = "linux")]
        if let Some(rest @ HUGE_PAGE..) = bytes.checked_sub(start.addr().get().wrapping_neg() % HUGE_PAGE) {
            // SAFETY: the range is inside the allocation, and the advice changes no contents.
            unsafe {
                let pages = start.add(bytes - rest).as_ptr().cast();
                libc::madvise(pages, rest / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
            }
        }
        self.chunks.push((Words(base.cast()), layout));
        // SAFETY: the towers are disjoint and end within `bytes` of `start`.
        self.free.extend((0..count).rev().map(|i| Words(unsafe { start.add(i * stride) }.cast())));
    }
}

impl Drop for Stock {
    fn drop(&mut self) {
        for (base, layout) in &self.chunks {
            // SAFETY: allocated in `grow` with this layout. Every tower keeps its pool alive.
            unsafe { dealloc(base.0.as_ptr().cast(), *layout) };
        }
    }
}

impl Tower {
    /// `count` towers of zeros in one allocation, which lasts until the last of them drops.
    ///
    /// # Panics
    /// If they do not fit the address space.
    pub fn slab(len: usize, count: usize) -> Vec<Self> {
        let pool = Pool::new(len);
        pool.stock().grow(len, count);
        (0..count).map(|_| pool.take()).collect()
    }

    /// As [`Self::slab`], in [`Concealed`] memory.
    pub fn concealed_slab(len: usize, count: usize) -> Vec<Self> {
        let Chunk { stride, .. } = Chunk::new(len, count).expect("a slab fits the address space");
        let (pool, mut memory) = (Pool::new(len), Concealed::zeroed(stride * count));
        let start = NonNull::from(&mut memory[..]).cast::<u8>();
        pool.stock().concealed = Some(memory);
        // SAFETY: the towers are disjoint and end within the memory, which their pool keeps alive.
        let words = |i: usize| Words(unsafe { start.add(i * stride) }.cast());
        (0..count).map(|i| Self { words: words(i), home: pool.clone() }).collect()
    }

    pub fn zeroed(len: usize) -> Self {
        Self::slab(len, 1).swap_remove(0)
    }
}

impl Drop for Tower {
    fn drop(&mut self) {
        self.home.stock().free.push(Words(self.words.0));
    }
}

impl ops::Deref for Tower {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        // SAFETY: this tower alone owns `len` initialised words there.
        unsafe { slice::from_raw_parts(self.words.0.as_ptr(), self.home.0.len) }
    }
}

impl ops::DerefMut for Tower {
    fn deref_mut(&mut self) -> &mut [u64] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { slice::from_raw_parts_mut(self.words.0.as_ptr(), self.home.0.len) }
    }
}

impl Clone for Tower {
    fn clone(&self) -> Self {
        let mut copy = Self::zeroed(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl PartialEq for Tower {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Tower {}

/// Never the contents: a tower may hold a secret.
impl fmt::Debug for Tower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Tower({} residues)", self.len())
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;

    #[test]
    fn a_size_that_would_wrap_is_refused() {
        let wraps_with_its_gap = (usize::MAX / 65 + 1) * 8;
        let wraps_with_its_alignment = (0, usize::MAX / CACHE_LINE);
        for (len, count) in
            [(wraps_with_its_gap, 1), (usize::MAX, 1), (1, usize::MAX), wraps_with_its_alignment]
        {
            assert!(catch_unwind(|| Tower::slab(len, count)).is_err(), "{count} towers of {len}");
        }
    }

    #[test]
    fn towers_of_any_length_are_aligned_and_apart() {
        for len in [0, 1, 17, 1024] {
            let mut towers = Tower::slab(len, 3);
            towers.iter_mut().zip(1..).for_each(|(tower, mark)| tower.fill(mark));
            for (tower, mark) in towers.iter().zip(1..) {
                assert_eq!((tower.as_ptr().addr() % CACHE_LINE, tower.to_vec()), (0, vec![mark; len]));
            }
        }
    }
}
