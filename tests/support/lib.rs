//! Tests that cannot pass unseen. Cargo hides what a passing test prints, so these write past it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// CI sets this, since it installs every tool.
const REQUIRE_TOOLS: &str = "CKKS_REQUIRE_TOOLS";

/// Says that the running test leaves something out, for a reason that no installation would mend.
pub fn skip(reason: &str) {
    let line = format!("SKIPPED in {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    // Only the printing macros are captured.
    io::stderr().write_all(line.as_bytes()).expect("a skipped test must say so");
}

/// As [`skip`], for a missing tool. In CI that fails the test.
#[track_caller]
pub fn missing_tool(reason: &str) {
    assert!(std::env::var_os(REQUIRE_TOOLS).is_none(), "{reason}, and {REQUIRE_TOOLS} is set");
    skip(reason);
}

/// The folder of reference data beside the repository. If it lacks `file`, says so and gives `None`.
pub fn shared_with(file: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let is_there = folder.join(file).exists();
    if !is_there {
        skip(&format!("../shared/{file} is missing"));
    }
    is_there.then_some(folder)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    #[ignore = "run by the test below"]
    fn lacks_a_tool() {
        missing_tool("no hammer");
    }

    #[test]
    fn a_missing_tool_is_seen_and_fails_in_ci() {
        let mut test = Command::new(std::env::current_exe().unwrap());
        test.args(["--ignored", "lacks_a_tool"]);
        let output = test.env_remove(REQUIRE_TOOLS).output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("no hammer"));
        assert!(!test.env(REQUIRE_TOOLS, "1").output().unwrap().status.success());
    }
}
