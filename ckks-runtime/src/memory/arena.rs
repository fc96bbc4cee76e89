//! Scratch space for one tower's way through a sweep.

use std::cell::{Cell, RefCell};

use super::{BLOCK, Dst, Pool, Tower};

/// Borrows towers from a pool until it drops. The pool hands out the most recently used first, so
/// one task after another finds the same scratch in its cache.
pub struct Arena<'a> {
    pool: &'a Pool,
    held: RefCell<Vec<Tower>>,
    /// The next free block of the tower that is being cut up, and how many are left.
    blocks: Cell<(*mut u64, usize)>,
}

impl<'a> Arena<'a> {
    pub fn new(pool: &'a Pool) -> Self {
        Self { pool, held: RefCell::default(), blocks: Cell::new((std::ptr::null_mut(), 0)) }
    }

    fn take(&self) -> (*mut u64, usize) {
        let mut tower = self.pool.take();
        let words = (tower.as_mut_ptr(), tower.len());
        self.held.borrow_mut().push(tower);
        words
    }

    pub fn tower(&self) -> Dst<'_> {
        let (words, len) = self.take();
        // SAFETY: the tower is held until the arena drops, and this is its only view.
        unsafe { Dst::from_raw(words, len) }
    }

    pub fn block(&self) -> Dst<'_> {
        let (words, left) = match self.blocks.get() {
            (_, 0) => self.take(),
            rest => rest,
        };
        self.blocks
            .set((words.wrapping_add(BLOCK), left.checked_sub(BLOCK).expect("towers are whole blocks")));
        // SAFETY: as in `tower`; each block of it is handed out once.
        unsafe { Dst::from_raw(words, BLOCK) }
    }
}

impl Drop for Arena<'_> {
    /// In reverse, so that the next arena gets each tower for the same use.
    fn drop(&mut self) {
        self.held.get_mut().drain(..).rev().for_each(drop);
    }
}
