//! The public interface: plans, keys, messages and the server.

mod budget;
mod job;
mod messages;
mod options;
mod plan;
mod public_keys;
mod secret_key;
mod server;
#[cfg(test)]
mod tests;
pub mod tools;
mod values;

pub use self::job::Job;
pub use self::messages::{Request, Response};
pub use self::options::Options;
pub use self::plan::{Embedded, Plan};
pub use self::public_keys::{EvalKeys, PublicKey};
pub use self::secret_key::SecretKey;
pub use self::server::Server;
use self::values::Values;
