//! The protection modes. Each is a policy of the fusion pass; all give the same bits.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// How a run is checked for hardware faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protection {
    /// Every operator and every stored value is covered.
    #[default]
    Sealed,
    /// The paper's invariants with its three optimisations; add and automorphism by redundancy.
    Paper,
    /// `Paper` without cross-operator fusion.
    PaperNoFusion,
    /// `PaperNoFusion` with every checksum term reduced on its own.
    PaperNoBuckets,
    /// `PaperNoBuckets` with checksums taken in scans of their own.
    Basic,
    /// `Paper` on NTT, INTT and BConv only.
    Partial,
    /// Each operator twice, compared.
    Dmr,
    /// No checks.
    None,
}

impl Protection {
    /// Every mode, the default first.
    pub const ALL: &[Self] = &[
        Self::Sealed,
        Self::Paper,
        Self::PaperNoFusion,
        Self::PaperNoBuckets,
        Self::Basic,
        Self::Partial,
        Self::Dmr,
        Self::None,
    ];

    /// The name that `--protection` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sealed => "sealed",
            Self::Paper => "paper",
            Self::PaperNoFusion => "paper-no-fusion",
            Self::PaperNoBuckets => "paper-no-buckets",
            Self::Basic => "basic",
            Self::Partial => "partial",
            Self::Dmr => "dmr",
            Self::None => "none",
        }
    }
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Protection {
    type Err = String;

    /// Takes `_` for `-`, since an attribute may spell the name as an identifier.
    fn from_str(name: &str) -> Result<Self, String> {
        let spelled = name.replace('_', "-");
        Self::ALL.iter().copied().find(|mode| mode.name() == spelled).ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|mode| mode.name()).collect();
            format!("unknown protection `{name}`; the modes are {}", names.join(", "))
        })
    }
}
