//! The public interface: plans, keys, messages and the server.

mod arguments;
mod budget;
mod decryption;
mod drift;
mod eval;
pub mod generated;
mod job;
mod key_files;
mod key_making;
mod limits;
mod messages;
mod options;
mod outdated;
mod plan;
mod policy;
mod public_keys;
mod secret_key;
mod server;
mod sizes;
#[cfg(test)]
mod tests;
mod values;

pub use self::decryption::Decryption;
pub use self::job::Job;
pub use self::key_files::KeyFiles;
pub use self::messages::{Request, Response, Stored};
pub use self::options::Options;
pub use self::plan::{Embedded, Plan};
pub use self::public_keys::{EvalKeys, PublicKey};
pub use self::secret_key::SecretKey;
pub use self::server::Server;
pub use self::sizes::Sizes;
use self::values::Values;
