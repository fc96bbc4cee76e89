//! The kinds of fault, and how each is done to a thread.

use rand::{
    Rng,
    seq::{IndexedRandom, IteratorRandom},
};
use serde::{Deserialize, Serialize};

use super::log_uniform;
use crate::tracer::{Decoded, End, Halt, Target, Traced, Tracee};

/// The instructions that a lane stays wrong for, at most.
const LANE_INSTRUCTIONS: u32 = 512;
/// A run that comes back to a broken instruction this often is going round in circles.
const STUCK_HITS: u32 = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// One bit of an instruction's result: a general, vector, mask or flags register, or a store
    Bit,
    /// One bit of a vector register, which seldom crashes a run
    Vector,
    /// One bit of a vector sum or product, which all but never does
    Arithmetic,
    /// Two to sixteen bits in one word of a result
    Word,
    /// One bit of one vector lane, for up to 512 instructions
    Lane,
    /// A load from the wrong offset
    Load,
    /// One bit in memory, just before it is loaded
    Memory,
    /// One bit of a ciphertext, key, plaintext, table or schedule, before the run starts
    Stored,
    /// Two bits in one operator
    Double,
    /// A first fault, and a second during the recovery from it
    Recovery,
    /// A stuck bit in one instruction, for as long as the run stays on its core
    Core,
    /// The same, with no other core to move to
    OnlyCore,
}

/// What becomes of the bits under a mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Force {
    Invert,
    Set,
    Clear,
}

/// Words are 64 bits, counted from the low end of a register or an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Damage {
    Flip {
        target: Target,
        word: usize,
        mask: u64,
    },
    /// With `one_unit`, only instructions with the mnemonic of the first are wrong.
    Lane {
        word: usize,
        mask: u64,
        force: Force,
        instructions: u32,
        one_unit: bool,
    },
    Load {
        offset: i64,
    },
    Memory {
        word: usize,
        mask: u64,
    },
    /// It is done before the run. Its site is one load of the word.
    Stored {
        at: u64,
        mask: u64,
    },
    /// A thread that the run starts on other cores is not traced, and so is sound.
    Stuck {
        target: Target,
        word: usize,
        mask: u64,
        force: Force,
        confined: bool,
    },
}

impl Kind {
    pub fn suits(self, instruction: &Decoded) -> bool {
        match self {
            Self::Vector | Self::Lane => instruction.vector_result().is_some(),
            Self::Arithmetic => instruction.arithmetic_result().is_some(),
            Self::Load | Self::Memory | Self::Stored => instruction.loads(),
            _ => !instruction.results.is_empty(),
        }
    }

    /// Whether the fault is over after one instruction.
    pub fn is_instant(self) -> bool {
        matches!(self, Self::Bit | Self::Vector | Self::Arithmetic | Self::Word | Self::Load | Self::Memory)
    }
}

impl Force {
    fn on(self, mask: u64) -> impl Fn(u64) -> u64 {
        move |word| match self {
            Self::Invert => word ^ mask,
            Self::Set => word | mask,
            Self::Clear => word & !mask,
        }
    }
}

/// `count` of the set bits.
fn some_of(bits: u64, count: usize, random: &mut impl Rng) -> u64 {
    (0..64).map(|bit| 1 << bit).filter(|bit| bits & bit != 0).choose_multiple(random, count).iter().sum()
}

impl Damage {
    pub fn draw(tracee: &Tracee, kind: Kind, random: &mut impl Rng) -> Traced<Option<Self>> {
        let instruction = tracee.instruction()?;
        Ok(match kind {
            Kind::Load | Kind::Memory | Kind::Stored => Self::of_load(tracee, &instruction, kind, random),
            _ => Self::of_result(&instruction, kind, random),
        })
    }

    fn of_load(tracee: &Tracee, instruction: &Decoded, kind: Kind, random: &mut impl Rng) -> Option<Self> {
        let load = instruction.load(&tracee.addressing())?;
        let bit = random.random_range(0..8 * (load.end - load.start));
        let (word, mask) = (bit / 64, 1 << (bit % 64));
        Some(match kind {
            // One wrong bit among the low twelve of the address.
            Kind::Load => Self::Load {
                offset: (load.start ^ 1 << random.random_range(0..12)).wrapping_sub(load.start) as i64,
            },
            Kind::Memory => Self::Memory { word: word as usize, mask },
            _ => Self::Stored { at: load.start + 8 * word, mask },
        })
    }

    fn of_result(instruction: &Decoded, kind: Kind, random: &mut impl Rng) -> Option<Self> {
        // Flags that come with another result are rarely read.
        let weight = |target| if target == Target::Flags { 1 } else { 7 };
        let result = match kind {
            Kind::Vector | Kind::Lane => instruction.vector_result()?,
            Kind::Arithmetic => instruction.arithmetic_result()?,
            _ => *instruction.results.choose_weighted(random, |result| weight(result.target)).ok()?,
        };
        let count = if kind == Kind::Word { random.random_range(2..=16) } else { 1 };
        let (target, word, mask) =
            (result.target, random.random_range(0..result.words), some_of(result.bits, count, random));
        Some(match kind {
            Kind::Lane => Self::Lane {
                word,
                mask,
                force: *[Force::Invert, Force::Set, Force::Clear].choose(random)?,
                instructions: log_uniform(random, 2, LANE_INSTRUCTIONS),
                one_unit: random.random(),
            },
            Kind::Core | Kind::OnlyCore => {
                let force = *[Force::Set, Force::Clear].choose(random)?;
                Self::Stuck { target, word, mask, force, confined: kind == Kind::OnlyCore }
            }
            _ => Self::Flip { target, word, mask },
        })
    }

    /// Strikes the next instruction. A fault that lasts returns when it is over, or when the tracee is.
    pub fn apply(self, tracee: &mut Tracee) -> Traced<()> {
        let first = tracee.instruction()?;
        match (self, first.load(&tracee.addressing())) {
            (Self::Flip { target, word, mask }, _) => {
                tracee.step_and_change(target, word, mask, Force::Invert.on(mask))
            }
            (Self::Lane { word, mask, force, instructions, one_unit }, _) => {
                (0..instructions).try_for_each(|_| {
                    let next = tracee.instruction()?;
                    let is_broken = !one_unit || next.inner.mnemonic() == first.inner.mnemonic();
                    match next.vector_result().filter(|result| is_broken && word < result.words) {
                        Some(result) => tracee.step_and_change(result.target, word, mask, force.on(mask)),
                        None => tracee.step(),
                    }
                })
            }
            // Lends the operand other contents for one instruction, which works for every way of addressing.
            (Self::Load { offset }, Some(load)) => {
                let length = (load.end - load.start) as usize;
                let right = tracee.read(load.start, length)?;
                tracee.write(load.start, &tracee.read(load.start.wrapping_add_signed(offset), length)?)?;
                tracee.step()?;
                tracee.write(load.start, &right)
            }
            (Self::Memory { word, mask }, Some(load)) => {
                tracee.change_memory(load.start + 8 * word as u64, mask, Force::Invert.on(mask))
            }
            (Self::Load { .. } | Self::Memory { .. }, None) => Ok(()),
            (Self::Stored { at, mask }, _) => tracee.change_memory(at, mask, Force::Invert.on(mask)),
            (Self::Stuck { target, word, mask, force, confined }, _) => {
                if confined {
                    tracee.confine_to_one_core()?;
                }
                for _ in 0..STUCK_HITS {
                    tracee.step_and_change(target, word, mask, force.on(mask))?;
                    tracee.run_to(first.inner.ip())?;
                }
                Err(Halt::Ended(End::Hung))
            }
        }
    }
}
