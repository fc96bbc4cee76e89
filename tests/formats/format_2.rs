//! Format 2 is what its specification says, and refuses by name what a later release may add.

use ckks_runtime::{Plan, SecretKey};

use crate::container::{body, rewrap, section, split_section, version};
use crate::samples::{self, by_name, bytes};

const SCHEMA: &str = include_str!("../../docs/formats.cddl");

#[track_caller]
pub fn assert_follows_schema(rule: &str, section: &[u8]) {
    if let Err(error) = cddl_cat::validate_cbor_bytes(rule, SCHEMA, section) {
        panic!("not a {rule}: {error}");
    }
}

fn saved(sample: &samples::Sample) -> Vec<u8> {
    Plan::load(sample.file("kernel.ckks"), None).unwrap().to_bytes().unwrap()
}

#[test]
fn plans_and_keys_follow_the_schema() {
    for sample in samples::all() {
        let file = saved(&sample);
        let (compiled, rest) = split_section(body(&file));
        let (about, rest) = split_section(rest);
        assert_follows_schema("kernel-section", compiled);
        assert_follows_schema("about-section", about);
        assert!(cddl_cat::validate_cbor_bytes("kernel-section", SCHEMA, about).is_err());
        assert!(version(&file) == 2 && rest.is_empty() && rewrap(&file, body(&file), Some(compiled)) == file);
        let key = bytes(|out| SecretKey::generate(&Plan::from_bytes(&file)?)?.write_to(out));
        assert!(version(&key) == 2 && split_section(body(&key)).0 == compiled);
        let key = SecretKey::read_from(&Plan::from_bytes(&file).unwrap(), &key[..]).unwrap();
        let request = key.encrypt(&by_name(&sample.ciphers)).unwrap();
        assert_follows_schema("contents-section", split_section(body(request.as_bytes())).0);
    }
}

#[test]
fn linked_kernels_follow_the_schema() {
    let plan = Plan::compile(samples::LINKED, "linked.ckks", Some("add")).unwrap();
    let (file, key) = (plan.to_bytes().unwrap(), bytes(|out| SecretKey::generate(&plan)?.write_to(out)));
    assert_follows_schema("about-section", split_section(split_section(body(&file)).1).0);
    let (compiled, rest) = split_section(body(&key));
    let (group, rest) = split_section(rest);
    assert_follows_schema("kernel-section", compiled);
    assert_follows_schema("group-section", group);
    assert_eq!(rest[..16], blake3::hash(&section(group)).as_bytes()[..16]);
    assert_eq!(Plan::from_bytes(&file).unwrap().as_ir(), plan.as_ir());
}

#[test]
fn additions_are_skipped_if_they_may_be_and_refused_by_name_if_not() {
    let file = saved(&samples::all()[0]);
    let (compiled, about) = split_section(body(&file));
    let open = |compiled: &[u8]| {
        let plan = Plan::from_bytes(&rewrap(&file, &[&section(compiled), about].concat(), Some(compiled)));
        plan.map(|plan| plan.to_bytes().unwrap()).map_err(|error| error.to_string())
    };
    // In CBOR: an array of two, the empty array of needs, and the array of the record's fields.
    let [0x82, 0x80, fields, record @ ..] = compiled else { panic!("{:x?}", &compiled[..3]) };
    // Nulls fill the places up to a field that no release has yet.
    assert_eq!(
        open(&[&[0x82, 0x80, fields + 12], record, &[0xf6; 11], b"\x64note"].concat()),
        Ok(file.clone())
    );
    let needy = open(&[b"\x82\x81\x67complex", &compiled[2..]].concat()).unwrap_err();
    assert!(needy.contains("extension `complex`") && needy.contains("upgrade"), "{needy}");
    // The first node is `[[0, 0], ..]`: the variant for an argument, and its index.
    let node = compiled.windows(4).position(|bytes| bytes == [0x85, 0x82, 0, 0]).unwrap();
    let newer = open(&[&compiled[..node + 2], &[0x18, 200], &compiled[node + 3..]].concat()).unwrap_err();
    assert!(newer.contains("a new kind of step") && newer.contains("upgrade"), "{newer}");
}
