//! Files: those of earlier releases, today's against their specification, and damaged ones of both.

mod allocations;
mod container;
mod format_1;
mod format_2;
mod fuzz;
mod samples;
