//! The system's allocator, which also leaves word on the board when it fails.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::atomic::Ordering::SeqCst,
};

use super::board::Board;

/// Tells the supervisor of a refused allocation, so that the abort that follows is not blamed on hardware.
pub struct Allocator;

impl Allocator {
    fn noted(pointer: *mut u8) -> *mut u8 {
        if pointer.is_null()
            && let Some(board) = Board::get()
        {
            board.out_of_memory.store(true, SeqCst);
        }
        pointer
    }
}

// SAFETY: every call goes to the system's allocator unchanged, and so does its result.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.realloc(pointer, layout, size) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}
