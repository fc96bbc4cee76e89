//! One `.safetensors` file: its table of contents, and the bytes of a tensor.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use safetensors::{
    Dtype,
    tensor::{Metadata, TensorInfo},
};

use crate::numbers::{element::Element, error::foreign_format};

/// The format's own limit.
const MAX_HEADER_BYTES: u64 = 100_000_000;
const LENGTH_BYTES: u64 = 8;

pub struct TensorFile {
    pub path: PathBuf,
    pub contents: Metadata,
    data_start: u64,
    /// A shard stays on disk, since a kernel may need little of a large model.
    bytes: Option<Vec<u8>>,
}

impl TensorFile {
    pub fn in_memory(bytes: Vec<u8>, path: &Path) -> Result<Self, String> {
        let (contents, data_start) = table_of_contents(&bytes[..], bytes.len() as u64)?;
        Ok(Self { path: path.into(), contents, data_start, bytes: Some(bytes) })
    }

    pub fn on_disk(path: &Path) -> Result<Self, String> {
        let file = File::open(path).map_err(unreadable)?;
        let (contents, data_start) = table_of_contents(&file, file.metadata().map_err(unreadable)?.len())?;
        Ok(Self { path: path.into(), contents, data_start, bytes: None })
    }

    pub fn values(&self, tensor: &TensorInfo) -> Result<Vec<f64>, String> {
        let element = element(tensor.dtype)?;
        let (start, end) = tensor.data_offsets;
        if let Some(bytes) = &self.bytes {
            return Ok(element.decode(&bytes[self.data_start as usize..][start..end], false));
        }
        let mut bytes = vec![0; end - start];
        let mut file = File::open(&self.path).map_err(unreadable)?;
        file.seek(SeekFrom::Start(self.data_start + start as u64)).map_err(unreadable)?;
        file.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(element.decode(&bytes, false))
    }
}

/// Also returns where the data starts. Every tensor lies within a file of this length.
fn table_of_contents(mut file: impl Read, length: u64) -> Result<(Metadata, u64), String> {
    const TRUNCATED: &str = "the file is truncated or damaged: it is not as long as its header says";
    let mut head = Vec::new();
    file.by_ref().take(32).read_to_end(&mut head).map_err(unreadable)?;
    let Some((size @ [_, _, _, _, 0, 0, 0, 0], header @ [b'{', ..])) = head.split_first_chunk() else {
        let hint = match foreign_format(&head) {
            _ if head.starts_with(b"version https://git-lfs") => "; it is a Git LFS pointer to one",
            Some(_) => "; write one with safetensors' `save_file`",
            None => ", nor an index of its shards",
        };
        return Err(format!("not a .safetensors file{hint}"));
    };
    let size = u64::from_le_bytes(*size);
    if size > MAX_HEADER_BYTES {
        return Err("the .safetensors header is damaged: it is longer than the limit of 100 MB".into());
    }
    let data_bytes = length.checked_sub(LENGTH_BYTES + size).ok_or(TRUNCATED)?;
    let mut json = Vec::new();
    header.chain(file).take(size).read_to_end(&mut json).map_err(unreadable)?;
    let contents: Metadata = serde_json::from_slice(&json).map_err(|cause| {
        format!("the .safetensors header is damaged: {}", cause.to_string().replace(char::is_control, " "))
    })?;
    if contents.data_len() as u64 != data_bytes {
        return Err(TRUNCATED.into());
    }
    Ok((contents, LENGTH_BYTES + size))
}

fn element(dtype: Dtype) -> Result<Element, String> {
    let size = dtype.bitsize() / 8;
    Ok(match dtype {
        Dtype::BOOL => Element::Bool,
        Dtype::F16 => Element::F16,
        Dtype::BF16 => Element::Bf16,
        Dtype::F32 => Element::F32,
        Dtype::F64 => Element::F64,
        Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => Element::Signed(size),
        Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => Element::Unsigned(size),
        other => return Err(format!("it has the type {other}; save it as F16, BF16, F32 or F64")),
    })
}

pub fn unreadable(cause: io::Error) -> String {
    format!("cannot read: {cause}")
}
