//! What a kernel will take on disk and in memory, known before any key is made.

use ckks_ir::schedule::Schedule;

use super::{Plan, budget};
use crate::files::{Carried, Id, Kind, keys, messages};

/// The sizes of a kernel's files and of its server, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sizes {
    /// The file of the public key.
    pub public_key: u64,
    /// The file of the evaluation keys.
    pub eval_keys: u64,
    /// A request under the secret key. The public key's is twice that.
    pub request: u64,
    /// A response.
    pub response: u64,
    /// The evaluation keys, once a server has read them.
    pub keys_in_memory: u64,
    /// The weights, if all stay encoded.
    pub weights: u64,
    /// The rest of a server that runs one request on the current threads.
    pub working: u64,
}

impl Plan {
    /// The sizes of its files, which are exact, and the memory that its server needs.
    pub fn sizes(&self) -> Sizes {
        self.sizes_under(&self.ir().schedule())
    }

    /// Builds the schedule once, for a tool that shows both.
    #[cfg(feature = "ir")]
    pub fn schedule_and_sizes(&self) -> (Schedule, Sizes) {
        let schedule = self.ir().schedule();
        let sizes = self.sizes_under(&schedule);
        (schedule, sizes)
    }

    fn sizes_under(&self, schedule: &Schedule) -> Sizes {
        let carried = Carried::new(self.ir(), Id::default());
        let circuit = carried.circuit();
        Sizes {
            public_key: keys::public_file_bytes(&carried.keyring),
            eval_keys: keys::eval_file_bytes(&carried.keyring),
            request: messages::file_bytes(Kind::Request, &carried),
            response: messages::file_bytes(Kind::Response, &carried),
            keys_in_memory: budget::keys(&circuit.parameters, &circuit.keys),
            weights: budget::plaintexts(circuit, schedule, 1),
            working: budget::working(&carried.compiled, schedule),
        }
    }
}
