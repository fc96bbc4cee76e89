//! The index of a model that is saved in shards, such as `model.safetensors.index.json`.

use std::{
    collections::BTreeMap,
    path::{Component, Path, PathBuf},
};

use serde::Deserialize;

use super::file::unreadable;
use crate::numbers::{encoding, error::quoted};

pub const MAX_BYTES: usize = 100_000_000;

#[derive(Deserialize)]
pub struct Index {
    /// The shard of each tensor.
    pub weight_map: BTreeMap<String, String>,
    metadata: Option<BTreeMap<String, serde_json::Value>>,
}

impl Index {
    /// Whether a file that begins so is JSON. The length that begins a `.safetensors` file may look like
    /// a brace, but its high bytes are zero.
    pub fn begins(head: &[u8]) -> bool {
        let text = encoding::decode(&head[..head.len().min(64)]).unwrap_or_default();
        head.get(4..8).is_some_and(|high| high != [0; 4]) && text.trim_start().starts_with('{')
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        if bytes.len() > MAX_BYTES {
            return Err("an index of shards is limited to 100 MB".into());
        }
        serde_json::from_str(&encoding::characters(bytes).replace('\u{feff}', "")).map_err(|cause| {
            let cause = cause.to_string().replace(char::is_control, " ");
            format!("neither a .safetensors file nor an index of its shards: {cause}")
        })
    }

    /// The entries of the metadata that are text, among which are the tied names.
    pub fn remarks(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata.iter().flatten().filter_map(|(key, value)| Some((&key[..], value.as_str()?)))
    }
}

/// The path of a shard. An index may come from anywhere, so it cannot have a file read outside its folder.
pub fn locate(index: &Path, shard: &str) -> Result<PathBuf, String> {
    let outside = || format!("the shard {} is outside the folder of its index; copy it there", quoted(shard));
    let descends = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if !Path::new(shard).components().all(descends) {
        return Err(outside());
    }
    let unreadable = |cause| format!("the shard {}: {}", quoted(shard), unreadable(cause));
    let folder = index.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let path = index.with_file_name(shard);
    let target = path.canonicalize().map_err(unreadable)?;
    // In Hugging Face's cache the index and its shards are all links into one other folder.
    let beside_the_real_index = index.canonicalize().is_ok_and(|index| index.parent() == target.parent());
    if !target.starts_with(folder.canonicalize().map_err(unreadable)?) && !beside_the_real_index {
        return Err(outside());
    }
    if !target.is_file() {
        return Err(format!("the shard {} is not a file", quoted(shard)));
    }
    Ok(path)
}
