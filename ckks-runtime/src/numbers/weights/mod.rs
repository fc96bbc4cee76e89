//! Named tensors in a `.safetensors` file, or in the shards that an index lists.

mod file;
mod index;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt, fs,
    io::Read,
    path::{Path, PathBuf},
};

use safetensors::tensor::TensorInfo;

use self::{file::TensorFile, index::Index};
use super::{
    error::{Error, listing, quoted},
    shape,
};

/// The tensors of a `.safetensors` file, such as the weights of a PyTorch model.
pub struct Weights {
    path: PathBuf,
    files: Vec<TensorFile>,
    tensors: BTreeMap<String, Tensor>,
}

#[derive(Clone)]
struct Tensor {
    file: usize,
    info: TensorInfo,
}

impl Weights {
    /// Reads the file and verifies its table of contents. It may also be the index of a model in shards,
    /// such as `model.safetensors.index.json`, whose shards must be in its folder or below.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::parse(fs::read(path).map_err(|cause| Error::in_file(path, cause))?, path)
    }

    /// [`Weights::open`] for a file that is already in memory.
    #[doc(hidden)]
    pub fn parse(bytes: Vec<u8>, path: &Path) -> Result<Self, Error> {
        let in_file = |cause| Error::in_file(path, cause);
        let mut weights = Self { path: path.into(), files: Vec::new(), tensors: BTreeMap::new() };
        if Index::begins(&bytes) {
            weights.add_shards(&Index::parse(&bytes).map_err(in_file)?)?;
        } else {
            let file = TensorFile::in_memory(bytes, path).map_err(in_file)?;
            let tensor = |(name, info): (_, &TensorInfo)| (name, Tensor { file: 0, info: info.clone() });
            weights.tensors.extend(file.contents.tensors().into_iter().map(tensor));
            weights.files.push(file);
        }
        for file in &weights.files {
            let remarks = file.contents.metadata().iter().flatten();
            tie(&mut weights.tensors, remarks.map(|(key, value)| (&key[..], &value[..])));
        }
        Ok(weights)
    }

    fn add_shards(&mut self, index: &Index) -> Result<(), Error> {
        let mut opened = BTreeMap::new();
        for (name, shard) in &index.weight_map {
            let file = *opened.entry(shard).or_insert(self.files.len());
            if file == self.files.len() {
                let path =
                    index::locate(&self.path, shard).map_err(|cause| Error::in_file(&self.path, cause))?;
                self.files.push(TensorFile::on_disk(&path).map_err(|cause| Error::in_file(&path, cause))?);
            }
            let contents = &self.files[file].contents;
            let tied = || contents.info(contents.metadata().as_ref()?.get(name)?);
            let info = contents.info(name).or_else(tied).cloned().ok_or_else(|| {
                let (name, shard) = (quoted(name), quoted(shard));
                Error::in_file(
                    &self.path,
                    format!("the index puts {name} in {shard}, which does not have it"),
                )
            })?;
            self.tensors.insert(name.clone(), Tensor { file, info });
        }
        tie(&mut self.tensors, index.remarks());
        Ok(())
    }

    /// The files that [`Weights::open`] would read besides this one.
    #[doc(hidden)]
    pub fn shards(path: &Path) -> Vec<PathBuf> {
        let read = || {
            let (mut file, mut bytes) = (path.is_file().then(|| fs::File::open(path))?.ok()?, Vec::new());
            file.by_ref().take(64).read_to_end(&mut bytes).ok().filter(|_| Index::begins(&bytes))?;
            file.take(index::MAX_BYTES as u64).read_to_end(&mut bytes).ok()?;
            Index::parse(&bytes).ok()
        };
        let shards: BTreeSet<String> =
            read().into_iter().flat_map(|index| index.weight_map.into_values()).collect();
        shards.iter().filter_map(|shard| index::locate(path, shard).ok()).collect()
    }

    /// The tensor of this name and shape, in row-major order. A dot in a name matches `_`, so
    /// `fc1_bias` finds `fc1.bias`. Tied weights answer to each of their names.
    pub fn get(&self, name: &str, shape: &[usize]) -> Result<Vec<f64>, Error> {
        let mut matches = self.named(name);
        let Some((first, tensor)) = matches.next() else {
            let cause = format!("no tensor for `{name}` {shape:?}; the file has {}", self.nearest(name));
            return Err(Error::in_file(&self.path, cause));
        };
        let values = self.values(first, tensor, name, shape);
        match matches
            .find(|(stored, other)| values.is_err() || self.values(stored, other, name, shape) != values)
        {
            Some((second, _)) => Err(Error::in_file(
                &self.path,
                format!("both {} and {} match `{name}`; rename one", quoted(first), quoted(second)),
            )),
            None => values,
        }
    }

    /// Whether a tensor answers to this name.
    pub fn contains(&self, name: &str) -> bool {
        self.named(name).next().is_some()
    }

    fn named(&self, name: &str) -> impl Iterator<Item = (&String, &Tensor)> {
        self.tensors.iter().filter(move |(stored, _)| undotted(stored).eq(undotted(name)))
    }

    fn values(&self, stored: &str, tensor: &Tensor, name: &str, wanted: &[usize]) -> Result<Vec<f64>, Error> {
        let (file, stored, found) = (&self.files[tensor.file], quoted(stored), &tensor.info.shape);
        let values = if shape::squeezed(found) == shape::squeezed(wanted) {
            file.values(&tensor.info).map_err(|cause| format!("tensor {stored}: {cause}"))
        } else {
            Err(format!("tensor {stored} has the shape {found:?}, but `{name}` needs {wanted:?}"))
        };
        values.map_err(|cause| Error::in_file(&file.path, cause))
    }

    /// The tensors whose names are nearest to `name`, with their shapes.
    fn nearest(&self, name: &str) -> String {
        let mut tensors: Vec<_> = self.tensors.iter().collect();
        tensors.sort_by_key(|(stored, _)| {
            let agree = |(a, b): &(u8, u8)| a == b;
            let front = undotted(stored).zip(undotted(name)).take_while(agree).count();
            let back = undotted(stored).rev().zip(undotted(name).rev()).take_while(agree).count();
            std::cmp::Reverse(front + back)
        });
        listing(tensors.iter().map(|(stored, tensor)| format!("{} {:?}", quoted(stored), tensor.info.shape)))
    }
}

impl fmt::Debug for Weights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.tensors.iter().map(|(name, tensor)| (name, &tensor.info.shape))).finish()
    }
}

/// PyTorch's tied weights are saved once. The metadata then maps each name that was dropped to the one kept.
fn tie<'a>(tensors: &mut BTreeMap<String, Tensor>, remarks: impl Iterator<Item = (&'a str, &'a str)>) {
    let dropped = remarks.filter(|(name, _)| !tensors.contains_key(*name));
    let tied: Vec<_> =
        dropped.filter_map(|(name, kept)| Some((name.into(), tensors.get(kept)?.clone()))).collect();
    tensors.extend(tied);
}

fn undotted(name: &str) -> impl DoubleEndedIterator<Item = u8> {
    name.bytes().map(|byte| if byte == b'.' { b'_' } else { byte })
}
