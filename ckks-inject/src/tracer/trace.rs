//! Every instruction of one run, and a quick way back to any of them.

use std::{collections::HashMap, ops::ControlFlow};

use iced_x86::{FlowControl, Mnemonic};

use super::{End, Halt, Traced, Tracee, ending};

/// One executed instruction.
#[derive(Clone, Copy)]
pub struct Entry {
    pub address: u64,
    /// The watched word, as it was at the last branch.
    pub watched: u64,
    /// How many entries back the same instruction ran, if it did.
    since: u32,
}

pub struct Trace {
    pub entries: Vec<Entry>,
}

impl Tracee {
    /// Runs to the next branch whose way depends on data, and appends the instructions that it executes.
    pub fn run_to_branch(&mut self, executed: &mut Vec<u64>) -> Traced<()> {
        let mut address = self.address();
        for at_start in std::iter::once(true).chain(std::iter::repeat_n(false, 1 << 16)) {
            let decoded = self.instruction_at(address)?;
            let instruction = &decoded.inner;
            let next = match instruction.flow_control() {
                FlowControl::Next => instruction.next_ip(),
                _ if instruction.is_jmp_short_or_near() || instruction.is_call_near() => {
                    instruction.near_branch64()
                }
                _ if !at_start => return self.run_to(address),
                _ if instruction.is_jcc_short_or_near() => {
                    let taken = decoded.jumps(self.registers.eflags);
                    if taken { instruction.near_branch64() } else { instruction.next_ip() }
                }
                _ if instruction.mnemonic() == Mnemonic::Ret => self.peek(self.registers.rsp)?,
                _ => {
                    executed.push(address);
                    return self.step();
                }
            };
            executed.push(address);
            address = next;
        }
        Err(Halt::Ended(End::Hung))
    }

    /// Runs to its pause, and returns how many instructions that took.
    pub fn count_instructions(mut self) -> Traced<u64> {
        let (mut count, mut executed) = (0, Vec::new());
        loop {
            match ending(self.run_to_branch(&mut executed))? {
                Ok(()) => count += executed.drain(..).len() as u64,
                Err(End::Paused) => return Ok(count),
                Err(end) => return Err(Halt::Ended(end)),
            }
        }
    }
}

impl Trace {
    /// Runs until the tracee ends, or `watch` breaks. That reads a word at every branch.
    pub fn record(
        mut tracee: Tracee,
        mut watch: impl FnMut(&Tracee) -> Traced<ControlFlow<(), u64>>,
    ) -> Traced<Self> {
        let (mut entries, mut last_seen, mut executed) = (Vec::new(), HashMap::new(), Vec::new());
        while let ControlFlow::Continue(watched) = watch(&tracee)? {
            if ending(tracee.run_to_branch(&mut executed))?.is_err() {
                break;
            }
            // The kernel's clock code takes another path each time.
            for address in executed.drain(..).filter(|address| !tracee.image.vdso.contains(address)) {
                let index = entries.len() as u32;
                let since = last_seen.insert(address, index).map_or(u32::MAX, |last| index - last);
                entries.push(Entry { address, watched, since });
            }
        }
        Ok(Self { entries })
    }

    /// Takes a copy of the recorded process from one entry to a later one.
    ///
    /// Each hop goes to the farthest instruction that does not also run on the way there. That skips
    /// whole loops, and costs a stop for each turn only of those that hold the goal.
    pub fn advance(&self, tracee: &mut Tracee, mut from: usize, to: usize) -> Traced<()> {
        while from < to {
            let is_first = |&index: &usize| self.entries[index].since as usize >= index - from;
            from = (from + 1..=to).rev().find(is_first).unwrap_or(to);
            tracee.run_to(self.entries[from].address)?;
        }
        Ok(())
    }
}
