//! The registers and the memory of a stopped thread.

use std::{arch::x86_64::__cpuid_count, ops::Range, rc::Rc, sync::LazyLock};

use libc::{c_long, user_regs_struct};
use nix::{errno::Errno, sys::ptrace};

use super::{Decoded, Target, Traced, Tracee, instruction::Addressing};

const NT_X86_XSTATE: usize = 0x202;
/// Where an XSAVE area says which of its components are in use.
const IN_USE: usize = 512;
const MAX_INSTRUCTION_BYTES: usize = 15;

/// The size of an XSAVE area, and the offsets of its components.
static XSAVE: LazyLock<(usize, [usize; 8])> = LazyLock::new(|| {
    #[allow(unused_unsafe)]
    // SAFETY: every x86-64 processor has `cpuid`.
    let leaf = |index: usize| unsafe { __cpuid_count(0xd, index as u32) };
    (
        leaf(0).ecx as usize,
        std::array::from_fn(|index| if index == 1 { 160 } else { leaf(index).ebx as usize }),
    )
});

/// The general registers in the order of their encoding.
fn general(r: &mut user_regs_struct) -> [&mut u64; 16] {
    let user_regs_struct {
        rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15, ..
    } = r;
    [rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15]
}

/// The XSAVE component that holds a word of a vector register, and the word's offset in it.
fn vector_word(register: usize, word: usize) -> (usize, usize) {
    match (register, word) {
        (16.., _) => (7, 64 * (register - 16) + 8 * word),
        (_, 0..2) => (1, 16 * register + 8 * word),
        (_, 2..4) => (2, 16 * register + 8 * (word - 2)),
        _ => (6, 32 * register + 8 * (word - 4)),
    }
}

impl Tracee {
    pub fn addressing(&self) -> Addressing {
        Addressing { general: self.general(), thread_pointer: self.thread_pointer() }
    }

    /// The address of the next instruction.
    pub fn address(&self) -> u64 {
        self.registers.rip
    }

    /// Where the binary is loaded.
    pub fn base(&self) -> u64 {
        self.image.base
    }

    pub fn thread_pointer(&self) -> u64 {
        self.registers.fs_base
    }

    pub fn general(&self) -> [u64; 16] {
        general(&mut { self.registers }).map(|register| *register)
    }

    pub(super) fn set_registers(&mut self, registers: user_regs_struct) -> Traced<()> {
        self.registers = registers;
        Ok(ptrace::setregs(self.pid, registers)?)
    }

    /// The next instruction.
    pub fn instruction(&self) -> Traced<Rc<Decoded>> {
        self.instruction_at(self.address())
    }

    pub fn instruction_at(&self, address: u64) -> Traced<Rc<Decoded>> {
        if let Some(known) = self.image.decoded.borrow().get(&address) {
            return Ok(known.clone());
        }
        // The page after the last instruction may not exist.
        let to_page_end = (4096 - address as usize % 4096).min(MAX_INSTRUCTION_BYTES);
        let bytes = self.read(address, MAX_INSTRUCTION_BYTES).or_else(|_| self.read(address, to_page_end))?;
        let decoded = Rc::new(Decoded::new(address, &bytes));
        self.image.decoded.borrow_mut().insert(address, decoded.clone());
        Ok(decoded)
    }

    pub fn peek(&self, address: u64) -> Traced<u64> {
        Ok(ptrace::read(self.pid, address as _)? as u64)
    }

    pub fn read(&self, address: u64, length: usize) -> Traced<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length + 16);
        for word in aligned(address, length)?.step_by(8) {
            bytes.extend(self.peek(word)?.to_le_bytes());
        }
        Ok(bytes[address as usize % 8..][..length].to_vec())
    }

    /// Writes read-only memory too.
    pub fn write(&mut self, address: u64, bytes: &[u8]) -> Traced<()> {
        let range = aligned(address, bytes.len())?;
        let mut whole = self.read(range.start, (range.end - range.start) as usize)?;
        whole[address as usize % 8..][..bytes.len()].copy_from_slice(bytes);
        for (at, word) in range.step_by(8).zip(whole.as_chunks().0) {
            ptrace::write(self.pid, at as _, c_long::from_le_bytes(*word))?;
        }
        Ok(())
    }

    /// Changes the bytes under `mask`, in the word that starts at `address`.
    pub fn change_memory(&mut self, address: u64, mask: u64, change: impl Fn(u64) -> u64) -> Traced<()> {
        let length = (u64::BITS - mask.leading_zeros()).div_ceil(8) as usize;
        let mut word = [0; 8];
        word[..length].copy_from_slice(&self.read(address, length)?);
        self.write(address, &change(u64::from_le_bytes(word)).to_le_bytes()[..length])
    }

    /// Executes one instruction, and then changes the bits under `mask` in one word of its result.
    pub fn step_and_change(
        &mut self,
        target: Target,
        word: usize,
        mask: u64,
        change: impl Fn(u64) -> u64,
    ) -> Traced<()> {
        let store = self.instruction()?.store(&self.addressing());
        self.step()?;
        let mut registers = self.registers;
        let register = match target {
            Target::General(number) => general(&mut registers).into_iter().nth(number),
            Target::Flags => Some(&mut registers.eflags),
            Target::Vector(number) => return self.change_extended(vector_word(number, word), change),
            Target::Mask(number) => return self.change_extended((5, 8 * number), change),
            Target::Store => {
                return store
                    .map_or(Ok(()), |store| self.change_memory(store.start + 8 * word as u64, mask, change));
            }
        };
        register.into_iter().for_each(|register| *register = change(*register));
        self.set_registers(registers)
    }

    /// The vector and mask registers, as XSAVE lays them out.
    pub fn extended(&self) -> Traced<Vec<u8>> {
        let mut area = vec![0; XSAVE.0];
        let length = self.transfer(libc::PTRACE_GETREGSET as _, &mut area)?;
        area.truncate(length);
        Ok(area)
    }

    fn change_extended(
        &mut self,
        (component, offset): (usize, usize),
        change: impl Fn(u64) -> u64,
    ) -> Traced<()> {
        let mut area = self.extended()?;
        let word = area.get_mut(XSAVE.1[component] + offset..).and_then(<[u8]>::first_chunk_mut);
        let word = word.ok_or(Errno::ENOTSUP)?;
        *word = change(u64::from_le_bytes(*word)).to_le_bytes();
        area[IN_USE] |= 1 << component;
        self.transfer(libc::PTRACE_SETREGSET as _, &mut area).map(drop)
    }

    fn transfer(&self, request: u32, area: &mut [u8]) -> Traced<usize> {
        let mut vector = libc::iovec { iov_base: area.as_mut_ptr().cast(), iov_len: area.len() };
        // SAFETY: the kernel touches no more of `area` than the vector describes.
        Errno::result(unsafe {
            libc::ptrace(request as _, self.pid.as_raw(), NT_X86_XSTATE, &raw mut vector)
        })?;
        Ok(vector.iov_len)
    }
}

/// The whole words around some bytes.
fn aligned(address: u64, length: usize) -> Result<Range<u64>, Errno> {
    let end = address.checked_add(length as u64 + 7).ok_or(Errno::EFAULT)?;
    Ok(address & !7..end & !7)
}
