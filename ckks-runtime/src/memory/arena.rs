//! Scratch space for one tower's way through a sweep.

use std::cell::{Cell, RefCell};

use super::pool::{Pool, Tower};
use super::view::{BLOCK, Dst};

/// Borrows towers from a pool until it drops. The pool hands out the most recently used first, so
/// one task after another finds the same scratch in its cache.
pub struct Arena<'a> {
    pool: &'a Pool,
    held: RefCell<Vec<Tower>>,
    /// The next free block of the tower that is being cut up, and how many are left.
    blocks: Cell<(*mut u64, usize)>,
    /// Every view so far, and which one comes next.
    views: RefCell<Vec<(*mut u64, usize)>>,
    next: Cell<usize>,
}

impl<'a> Arena<'a> {
    pub fn new(pool: &'a Pool) -> Self {
        let (held, views, next) = Default::default();
        Self { pool, held, blocks: Cell::new((std::ptr::null_mut(), 0)), views, next }
    }

    /// Does some work twice, and hands it the same views both times.
    pub fn twice<T>(&self, work: impl Fn() -> T) -> [T; 2] {
        let mark = self.next.get();
        [(); 2].map(|()| {
            self.next.set(mark);
            work()
        })
    }

    fn view(&self, fresh: impl FnOnce() -> (*mut u64, usize)) -> Dst<'_> {
        let (index, mut views) = (self.next.replace(self.next.get() + 1), self.views.borrow_mut());
        if index == views.len() {
            views.push(fresh());
        }
        let (words, len) = views[index];
        // SAFETY: it lies in a tower that is held until the arena drops, and views may alias.
        unsafe { Dst::from_raw(words, len) }
    }

    fn take(&self) -> (*mut u64, usize) {
        let mut tower = self.pool.take();
        let words = (tower.as_mut_ptr(), tower.len());
        self.held.borrow_mut().push(tower);
        words
    }

    pub fn tower(&self) -> Dst<'_> {
        self.view(|| self.take())
    }

    pub fn block(&self) -> Dst<'_> {
        self.view(|| (self.cut_block(), BLOCK))
    }

    fn cut_block(&self) -> *mut u64 {
        let (words, left) = match self.blocks.get() {
            (_, 0) => self.take(),
            rest => rest,
        };
        self.blocks
            .set((words.wrapping_add(BLOCK), left.checked_sub(BLOCK).expect("towers are whole blocks")));
        words
    }
}

impl Drop for Arena<'_> {
    /// In reverse, so that the next arena gets each tower for the same use.
    fn drop(&mut self) {
        self.held.get_mut().drain(..).rev().for_each(drop);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_work_gets_the_same_views_and_later_work_new_ones() {
        let pool = Pool::new(2 * BLOCK);
        let arena = Arena::new(&pool);
        let earlier = arena.block();
        let [first, second] = arena.twice(|| [arena.block(), arena.tower(), arena.block()]);
        assert!(first == second);
        let all = [earlier, first[0], first[1], first[2], arena.block(), arena.tower()];
        for (index, view) in all.iter().enumerate() {
            assert!(!all[..index].contains(view), "view {index} was handed out before");
        }
    }
}
