//! A hash that names a kernel for good. Files of keys carry it, so what goes in must never change.

use super::ast::Item;
use super::tokens::Token;

const CONTEXT: &str = "ckks kernel fingerprint 1";

/// Hashes the kernel, then the items that it used by name, each as its tokens.
pub fn fingerprint(tokens: &[Token], kernel: &Item, mut used: Vec<&Item>) -> [u8; 32] {
    used.sort_by_key(|item| (&item.name, item.namespace()));
    let mut bytes = Vec::new();
    for item in [kernel].into_iter().chain(used) {
        for index in item.tokens.iter().cloned().flatten() {
            // A formatter adds and removes trailing commas.
            let trailing =
                tokens[index].text == "," && [")", "]", "}", ">"].contains(&tokens[index + 1].text.as_str());
            if !trailing {
                bytes.extend_from_slice(tokens[index].text.as_bytes());
                bytes.push(b' ');
            }
        }
        bytes.push(b'\n');
    }
    blake3::derive_key(CONTEXT, &bytes)
}
