//! `.safetensors` files, whole and in shards.

use std::{fs, path::Path};

use half::{bf16, f16};
use safetensors::{Dtype, tensor::TensorView};
use tempfile::TempDir;

use super::{Weights, safetensors};

#[test]
fn weights_are_found_by_name_in_each_float_type() {
    let file = safetensors(&[
        ("a.half", Dtype::F16, &[1], &f16::from_f32(-2.5).to_le_bytes()),
        ("a.brain", Dtype::BF16, &[1], &bf16::from_f32(-2.5).to_le_bytes()),
        ("a.single", Dtype::F32, &[], &(-2.5f32).to_le_bytes()),
        ("a.double", Dtype::F64, &[1, 1], &(-2.5f64).to_le_bytes()),
    ]);
    let weights = Weights::parse(file, Path::new("w")).unwrap();
    for name in ["a_half", "a_brain", "a_single", "a.double"] {
        assert_eq!(weights.get(name, &[1]), Ok(vec![-2.5]));
    }
}

#[test]
fn a_missing_or_misshapen_tensor_is_named_with_what_the_file_has() {
    let twin = |name, byte| (name, Dtype::U8, &[1][..], byte);
    let file = safetensors(&[
        ("fc.weight", Dtype::F16, &[2, 3], &[0; 12]),
        twin("a.b", &[0][..]),
        twin("a_b", &[1]),
    ]);
    let weights = Weights::parse(file.clone(), Path::new("w")).unwrap();
    let error = |name, shape| weights.get(name, shape).unwrap_err().to_string();
    assert!(
        error("fc_bias", &[2]).starts_with("w: no tensor for `fc_bias` [2]; the file has `fc.weight` [2, 3]")
    );
    assert_eq!(
        error("fc_weight", &[3, 2]),
        "w: tensor `fc.weight` has the shape [2, 3], but `fc_weight` needs [3, 2]"
    );
    assert!(error("a_b", &[1]).contains("both"));
    for length in 0..file.len() {
        assert!(Weights::parse(file[..length].into(), Path::new("w")).is_err());
    }
}

#[test]
fn a_boolean_is_0_or_1_whatever_its_byte() {
    let file = safetensors(&[("mask", Dtype::BOOL, &[4], &[0, 1, 2, 255])]);
    assert_eq!(Weights::parse(file, Path::new("w")).unwrap().get("mask", &[4]), Ok(vec![0.0, 1.0, 1.0, 1.0]));
}

#[test]
fn tied_weights_answer_to_each_name() {
    let tensors = [("embed.weight", [7]), ("bias", [1]), ("a.b", [3]), ("a_b", [3])];
    let views = tensors.iter().map(|(name, data)| (name, TensorView::new(Dtype::U8, vec![1], data).unwrap()));
    let remarks = [("head.weight", "embed.weight"), ("bias", "embed.weight"), ("format", "pt")];
    let remarks = remarks.map(|(key, value)| (key.into(), value.into())).into();
    let weights =
        Weights::parse(safetensors::serialize(views, Some(remarks)).unwrap(), Path::new("w")).unwrap();
    for (name, value) in [("head_weight", 7.0), ("embed_weight", 7.0), ("bias", 1.0), ("a_b", 3.0)] {
        assert_eq!(weights.get(name, &[1]), Ok(vec![value]), "{name}");
    }
    assert!(!weights.contains("format"));
}

#[test]
fn a_header_whose_length_looks_like_json_is_no_index() {
    let header = format!("{:<123}", r#"{"w":{"dtype":"U8","shape":[1],"data_offsets":[0,1]}}"#);
    let file = [&u64::from(b'{').to_le_bytes(), header.as_bytes(), &[9]].concat();
    assert_eq!(Weights::parse(file, Path::new("w")).unwrap().get("w", &[1]), Ok(vec![9.0]));
}

/// A folder with the shards `model/one` and `model/sub/two`, and `private` outside the model.
fn sharded() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::create_dir_all(folder.path().join("model/sub")).unwrap();
    let write = |name, file| fs::write(folder.path().join(name), file).unwrap();
    write("model/one", safetensors(&[("a", Dtype::U8, &[2], &[1, 2]), ("fc.b", Dtype::U8, &[1], &[99])]));
    write("model/sub/two", safetensors(&[("c", Dtype::U8, &[1], &[5]), ("fc.b", Dtype::I8, &[1], &[255])]));
    write("private", safetensors(&[("a", Dtype::U8, &[2], &[8, 9])]));
    folder
}

fn open(folder: &TempDir, index: &str) -> Result<Weights, String> {
    let path = folder.path().join("model/index.json");
    fs::write(&path, index).unwrap();
    Weights::open(path).map_err(|error| error.to_string())
}

#[test]
fn an_index_says_which_shard_has_each_tensor() {
    let folder = sharded();
    let index =
        r#"{"metadata": {"total_size": 3, "head": "a"}, "weight_map": {"a": "one", "fc.b": "sub/two"}}"#;
    for index in [index.into(), format!("\u{feff}\r\n{index}")] {
        let weights = open(&folder, &index).unwrap();
        assert_eq!(weights.get("fc_b", &[1]), Ok(vec![-1.0]));
        assert_eq!(weights.get("head", &[2]), Ok(vec![1.0, 2.0]));
        assert!(
            weights.get("a", &[3]).unwrap_err().to_string().contains("one: tensor `a` has the shape [2]")
        );
    }
    let model = folder.path().join("model");
    assert_eq!(Weights::shards(&model.join("index.json")), [model.join("one"), model.join("sub/two")]);
    assert!(Weights::shards(&model.join("one")).is_empty());
}

#[test]
fn a_wrong_index_is_refused_with_its_cause() {
    let folder = sharded();
    fs::write(folder.path().join("model/short"), &fs::read(folder.path().join("private")).unwrap()[..40])
        .unwrap();
    let absolute = folder.path().join("private");
    for (shard, words) in [
        ("../private", "outside the folder"),
        ("sub/../../private", "outside the folder"),
        (absolute.to_str().unwrap(), "outside the folder"),
        ("absent", "`absent`: cannot read"),
        ("sub", "not a file"),
        ("sub/two", "puts `a` in `sub/two`, which does not have it"),
        ("short", "short: the file is truncated"),
        ("index.json", "not a .safetensors file"),
    ] {
        let error = open(&folder, &format!(r#"{{"weight_map": {{"a": {shard:?}}}}}"#)).unwrap_err();
        assert!(error.contains(words), "{shard}: {error}");
    }
    assert!(open(&folder, r#"{"hidden_size": 768}"#).unwrap_err().contains("missing field `weight_map`"));
}

#[cfg(unix)]
#[test]
fn a_link_may_lead_only_to_where_the_index_is() {
    use std::os::unix::fs::symlink;

    let folder = sharded();
    let path = |name| folder.path().join(name);
    symlink("../private", path("model/link")).unwrap();
    assert!(open(&folder, r#"{"weight_map": {"a": "link"}}"#).unwrap_err().contains("outside the folder"));

    // As in Hugging Face's cache.
    open(&folder, r#"{"weight_map": {"a": "one"}}"#).unwrap();
    fs::create_dir(path("snapshot")).unwrap();
    symlink("../model/index.json", path("snapshot/index.json")).unwrap();
    symlink("../model/one", path("snapshot/one")).unwrap();
    assert_eq!(Weights::open(path("snapshot/index.json")).unwrap().get("a", &[2]), Ok(vec![1.0, 2.0]));
}
