//! Named tensors in a `.safetensors` file.

use std::{
    collections::BTreeMap,
    fmt,
    path::{Path, PathBuf},
};

use safetensors::{Dtype, SafeTensorError, SafeTensors, tensor::TensorInfo};

use super::{Error, contents, element::Element, foreign_format, quoted, shape};

/// The tensors of a `.safetensors` file, such as the weights of a PyTorch model.
pub struct Weights {
    path: PathBuf,
    bytes: Vec<u8>,
    data_start: usize,
    tensors: BTreeMap<String, TensorInfo>,
}

impl Weights {
    /// Reads the file and verifies its table of contents.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(contents(path.as_ref())?, path.as_ref())
    }

    /// [`Weights::open`] for a file that is already in memory.
    #[doc(hidden)]
    pub fn parse(bytes: Vec<u8>, path: &Path) -> Result<Self, Error> {
        let (header_length, metadata) = SafeTensors::read_metadata(&bytes)
            .map_err(|cause| Error(explain(&bytes, &cause)).in_file(path))?;
        let tensors = metadata.tensors().into_iter().map(|(name, info)| (name, info.clone())).collect();
        Ok(Self { path: path.into(), bytes, data_start: size_of::<u64>() + header_length, tensors })
    }

    /// The tensor of this name and shape, in row-major order. A dot in a name matches `_`, so
    /// `fc1_bias` finds `fc1.bias`.
    pub fn get(&self, name: &str, shape: &[usize]) -> Result<Vec<f64>, Error> {
        self.decode(name, shape).map_err(|cause| Error(cause).in_file(&self.path))
    }

    /// Whether a tensor answers to this name.
    pub fn contains(&self, name: &str) -> bool {
        self.named(name).next().is_some()
    }

    fn named(&self, name: &str) -> impl Iterator<Item = (&String, &TensorInfo)> {
        self.tensors.iter().filter(move |(stored, _)| undotted(stored).eq(undotted(name)))
    }

    fn decode(&self, name: &str, wanted: &[usize]) -> Result<Vec<f64>, String> {
        let (stored, info) = match self.named(name).collect::<Vec<_>>()[..] {
            [] => {
                return Err(format!(
                    "no tensor for `{name}` {wanted:?}; the file has {}",
                    self.listing(name)
                ));
            }
            [(stored, info)] => (quoted(stored), info),
            [(a, _), (b, _), ..] => {
                return Err(format!("both {} and {} match `{name}`; rename one", quoted(a), quoted(b)));
            }
        };
        if shape::squeezed(&info.shape) != shape::squeezed(wanted) {
            return Err(format!(
                "tensor {stored} has the shape {:?}, but `{name}` needs {wanted:?}",
                info.shape
            ));
        }
        let size = info.dtype.bitsize() / 8;
        let element = match info.dtype {
            Dtype::F16 => Element::F16,
            Dtype::BF16 => Element::Bf16,
            Dtype::F32 => Element::F32,
            Dtype::F64 => Element::F64,
            Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => Element::Signed(size),
            Dtype::BOOL | Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => Element::Unsigned(size),
            other => {
                return Err(format!(
                    "tensor {stored} has the type {other}; save it as F16, BF16, F32 or F64"
                ));
            }
        };
        let (start, end) = info.data_offsets;
        Ok(element.decode(&self.bytes[self.data_start..][start..end], false))
    }

    /// The tensors whose names are nearest to `name`, with their shapes.
    fn listing(&self, name: &str) -> String {
        const SHOWN: usize = 12;
        let mut tensors: Vec<_> = self.tensors.iter().collect();
        tensors.sort_by_key(|(stored, _)| {
            let agree = |(a, b): &(u8, u8)| a == b;
            let front = undotted(stored).zip(undotted(name)).take_while(agree).count();
            let back = undotted(stored).rev().zip(undotted(name).rev()).take_while(agree).count();
            std::cmp::Reverse(front + back)
        });
        let shown =
            tensors.iter().take(SHOWN).map(|(stored, info)| format!("{} {:?}", quoted(stored), info.shape));
        let shown = shown.collect::<Vec<_>>().join(", ");
        match tensors.len() {
            0 => "none".into(),
            1..=SHOWN => shown,
            all => format!("{shown} and {} more", all - SHOWN),
        }
    }
}

impl fmt::Debug for Weights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.tensors.iter().map(|(name, info)| (name, &info.shape))).finish()
    }
}

fn undotted(name: &str) -> impl DoubleEndedIterator<Item = u8> {
    name.bytes().map(|byte| if byte == b'.' { b'_' } else { byte })
}

fn explain(bytes: &[u8], cause: &SafeTensorError) -> String {
    if bytes.get(size_of::<u64>()) != Some(&b'{') {
        let hint = match foreign_format(bytes) {
            _ if bytes.starts_with(b"version https://git-lfs") => "; it is a Git LFS pointer to one",
            Some(_) => "; write one with safetensors' `save_file`",
            None => "",
        };
        return format!("not a .safetensors file{hint}");
    }
    match cause {
        SafeTensorError::InvalidHeaderLength | SafeTensorError::MetadataIncompleteBuffer => {
            "the file is truncated or damaged: it is not as long as its header says".into()
        }
        _ => format!("the .safetensors header is damaged: {cause}"),
    }
}
