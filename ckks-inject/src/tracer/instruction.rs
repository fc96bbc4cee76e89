//! What an instruction reads and writes.

use std::{fmt, ops::Range};

use iced_x86::{
    ConditionCode, Decoder, DecoderOptions, FastFormatter, Instruction, InstructionInfoFactory, Mnemonic,
    OpAccess, OpKind, Register, RflagsBits, UsedMemory,
};
use serde::{Deserialize, Serialize};

const CARRY: u32 = 0;
const PARITY: u32 = 2;
const ZERO: u32 = 6;
const SIGN: u32 = 7;
const OVERFLOW: u32 = 11;

/// Where a result goes. Registers have the numbers of their encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    General(usize),
    Vector(usize),
    Mask(usize),
    Flags,
    Store,
}

/// One result: so many words, of which these bits are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Written {
    pub target: Target,
    pub words: usize,
    pub bits: u64,
}

/// The registers that an address is made of.
pub struct Addressing {
    pub general: [u64; 16],
    pub thread_pointer: u64,
}

pub struct Decoded {
    pub inner: Instruction,
    /// The flags come last.
    pub results: Vec<Written>,
    memory: Vec<UsedMemory>,
}

fn writes(access: OpAccess) -> bool {
    matches!(access, OpAccess::Write | OpAccess::CondWrite | OpAccess::ReadWrite | OpAccess::ReadCondWrite)
}

impl Written {
    pub fn of_bytes(target: Target, bytes: usize) -> Self {
        Self { target, words: bytes.div_ceil(8), bits: u64::MAX >> (64 - 8 * bytes.min(8)) }
    }

    fn of_register(register: Register, instruction: &Instruction) -> Option<Self> {
        let number = register.full_register().number();
        if register.is_k() {
            let lanes =
                Some(instruction.memory_size().element_count()).filter(|&lanes| lanes > 1).unwrap_or(8);
            return Some(Self {
                target: Target::Mask(number),
                words: 1,
                bits: u64::MAX >> (64 - lanes.min(64)),
            });
        }
        let target = match register {
            Register::AH | Register::BH | Register::CH | Register::DH => {
                return Some(Self { target: Target::General(number), words: 1, bits: 0xff00 });
            }
            _ if register.is_gpr() => Target::General(number),
            _ if register.is_vector_register() => Target::Vector(number),
            _ => return None,
        };
        Some(Self::of_bytes(target, register.size()))
    }
}

impl Decoded {
    pub fn new(address: u64, bytes: &[u8]) -> Self {
        let inner = Decoder::with_ip(64, bytes, address, DecoderOptions::NONE).decode();
        // These compute nothing: they enter the kernel, or save and clear registers wholesale.
        use Mnemonic::{Int3, Syscall, Vzeroupper, Xrstor, Xsavec};
        if matches!(inner.mnemonic(), Syscall | Int3 | Vzeroupper | Xrstor | Xsavec) {
            return Self { inner, results: Vec::new(), memory: Vec::new() };
        }
        let mut factory = InstructionInfoFactory::new();
        let info = factory.info(&inner);
        // Named operands first: only they have their own width, not that of the whole register.
        let named = (0..inner.op_count())
            .filter(|&operand| inner.op_kind(operand) == OpKind::Register && writes(info.op_access(operand)))
            .map(|operand| inner.op_register(operand));
        let implied =
            info.used_registers().iter().filter(|used| writes(used.access())).map(|used| used.register());
        let mut results: Vec<Written> = Vec::new();
        for written in named.chain(implied).filter_map(|register| Written::of_register(register, &inner)) {
            if results.iter().all(|known| known.target != written.target) {
                results.push(written);
            }
        }
        let is_plain = |used: &&UsedMemory| used.memory_size().size() > 0 && used.vsib_size() == 0;
        let memory: Vec<UsedMemory> = info.used_memory().iter().filter(is_plain).copied().collect();
        let store = memory.iter().find(|used| writes(used.access()));
        results.extend(store.map(|store| Written::of_bytes(Target::Store, store.memory_size().size())));
        let flags = [
            (RflagsBits::CF, CARRY),
            (RflagsBits::PF, PARITY),
            (RflagsBits::ZF, ZERO),
            (RflagsBits::SF, SIGN),
            (RflagsBits::OF, OVERFLOW),
        ];
        let defined = inner.rflags_modified() & !inner.rflags_undefined();
        let bits = flags.iter().filter(|flag| defined & flag.0 != 0).map(|flag| 1 << flag.1).sum();
        results.extend((bits != 0).then_some(Written { target: Target::Flags, words: 1, bits }));
        Self { inner, results, memory }
    }

    pub fn vector_result(&self) -> Option<Written> {
        self.results.iter().copied().find(|result| matches!(result.target, Target::Vector(_)))
    }

    /// Vectors that are only moved or cleared may hold pointers and lengths.
    pub fn arithmetic_result(&self) -> Option<Written> {
        let written = self.vector_result()?;
        let name = format!("{:?}", self.inner.mnemonic()).to_lowercase();
        ["add", "sub", "mul"].iter().any(|part| name.contains(part)).then_some(written)
    }

    pub fn loads(&self) -> bool {
        self.memory.iter().any(|used| used.access() == OpAccess::Read)
    }

    /// The bytes that it is about to read, and not to write.
    pub fn load(&self, registers: &Addressing) -> Option<Range<u64>> {
        locate(self.memory.iter().find(|used| used.access() == OpAccess::Read)?, registers)
    }

    /// The bytes that it is about to write.
    pub fn store(&self, registers: &Addressing) -> Option<Range<u64>> {
        locate(self.memory.iter().find(|used| writes(used.access()))?, registers)
    }

    /// Whether a conditional jump is taken with these flags.
    pub fn jumps(&self, flags: u64) -> bool {
        let [carry, parity, zero, sign, overflow] =
            [CARRY, PARITY, ZERO, SIGN, OVERFLOW].map(|bit| flags >> bit & 1 == 1);
        let less = sign != overflow;
        match self.inner.condition_code() {
            ConditionCode::None => true,
            ConditionCode::o => overflow,
            ConditionCode::no => !overflow,
            ConditionCode::b => carry,
            ConditionCode::ae => !carry,
            ConditionCode::e => zero,
            ConditionCode::ne => !zero,
            ConditionCode::be => carry || zero,
            ConditionCode::a => !carry && !zero,
            ConditionCode::s => sign,
            ConditionCode::ns => !sign,
            ConditionCode::p => parity,
            ConditionCode::np => !parity,
            ConditionCode::l => less,
            ConditionCode::ge => !less,
            ConditionCode::le => less || zero,
            ConditionCode::g => !less && !zero,
        }
    }
}

fn locate(used: &UsedMemory, registers: &Addressing) -> Option<Range<u64>> {
    let start = used.virtual_address(0, |register, _, _| match register {
        Register::FS => Some(registers.thread_pointer),
        _ if register.is_gpr() => Some(registers.general[register.full_register().number()]),
        _ => Some(0),
    })?;
    Some(start..start.checked_add(used.memory_size().size() as u64)?)
}

impl fmt::Display for Decoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        FastFormatter::new().format(&self.inner, &mut text);
        f.pad(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::{Decoded, Target};

    fn results(bytes: &[u8]) -> Vec<(Target, usize, u64)> {
        Decoded::new(0, bytes)
            .results
            .iter()
            .map(|result| (result.target, result.words, result.bits))
            .collect()
    }

    #[test]
    fn results_have_the_width_that_is_written() {
        use Target::*;
        // inc ecx leaves the carry alone.
        assert_eq!(results(&[0xff, 0xc1]), [(General(1), 1, 0xffff_ffff), (Flags, 1, 0x8c4)]);
        // mul rbx has two results that it does not name.
        assert_eq!(
            results(&[0x48, 0xf7, 0xe3]),
            [(General(2), 1, !0), (General(0), 1, !0), (Flags, 1, 0x801)]
        );
        // vpaddq ymm3, ymm0, ymm1
        assert_eq!(results(&[0xc5, 0xfd, 0xd4, 0xd9]), [(Vector(3), 4, !0)]);
        // vpcmpeqq k2, zmm0, zmm1
        assert_eq!(results(&[0x62, 0xf2, 0xfd, 0x48, 0x29, 0xd1]), [(Mask(2), 1, 0xff)]);
        // vmovdqu64 [rdi], zmm0
        assert_eq!(results(&[0x62, 0xf1, 0xfe, 0x48, 0x7f, 0x07]), [(Store, 8, !0)]);
        // jne
        assert_eq!(results(&[0x75, 0x00]), []);
    }
}
