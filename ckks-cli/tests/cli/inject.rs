//! Short fault campaigns. The full ones are in `examples/reliability.py`.

use std::{collections::BTreeSet, sync::LazyLock};

use serde_json::Value;

use crate::harness::{Folder, KERNEL};

const ON_KERNEL: &str = "f.ckks --input x=x.csv --input w=w.csv";

/// What a system without Landlock needs, or `None` if it does not let a process trace its children.
static FLAGS: LazyLock<Option<&str>> = LazyLock::new(|| {
    ["", "--unconfined"].into_iter().find(|flags| {
        let outcome = Folder::new().run(&format!("inject --circuit wide --sample time --trials 1 {flags}"));
        let is_refused =
            ["Landlock", "not permitted", "not implemented"].iter().any(|word| outcome.stderr.contains(word));
        !is_refused && outcome.succeeds().stdout.contains("silent")
    })
});

fn tracing_flags() -> Option<&'static str> {
    if FLAGS.is_none() {
        ckks_test_support::missing_tool("this system does not allow ptrace");
    }
    *FLAGS
}

/// A campaign with its files.
struct Campaign(Folder);

impl Campaign {
    fn run(line: &str) -> Option<Self> {
        let flags = tracing_flags()?;
        let folder = Folder::with_kernel(KERNEL);
        folder.write("samples.csv", "1,2,3\n3,2,1\n0,4,1\n2,0,3\n");
        folder.write("both.ckks", crate::stored::TWO_PARTIES);
        folder.write("labels.csv", "2,0,1,2\n");
        for (name, body) in [("square.ckks", "x * x"), ("sum.ckks", "x + x + 1.0")] {
            let head =
                "#[params(log_n = 10, insecure)] pub fn f(#[range(0.0, 4.0)] x: Cipher<3>) -> Cipher<3>";
            folder.write(name, format!("{head} {{ {body} }}"));
        }
        folder.run(&format!("inject {line} {flags} --out out")).succeeds();
        Some(Self(folder))
    }

    fn summary(&self) -> Value {
        self.0.json("out/summary.json")
    }

    fn count(&self, outcome: &str) -> u64 {
        self.summary()["all"][outcome].as_u64().unwrap()
    }

    fn trials(&self) -> Vec<Value> {
        let log = String::from_utf8(self.0.read("out/trials.jsonl")).unwrap();
        log.lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    fn has_none_silent(&self) {
        assert_eq!(self.count("silent"), 0, "{}", String::from_utf8_lossy(&self.0.read("out/table.txt")));
    }

    #[track_caller]
    fn replays(&self, outcome: &str) {
        let trial = self.trials().into_iter().find(|trial| trial["outcome"] == outcome).unwrap();
        let text = self
            .0
            .run(&format!("inject --replay out/trials.jsonl --trial {}", trial["number"]))
            .succeeds()
            .stdout;
        assert!(text.contains(&format!("now: {outcome}")), "{text}");
    }
}

#[test]
fn no_flipped_bit_is_silent_under_sealed() {
    let Some(campaign) = Campaign::run("--circuit wide --sample time --trials 500") else { return };
    campaign.has_none_silent();
    for place in ["ntt", "ewm", "add"] {
        assert!(campaign.summary()["by_place"][place]["recovered"].as_u64() > Some(0), "{place}");
    }
    assert!(campaign.0.read("out/outcomes.svg").starts_with(b"<svg"));
}

/// Tracing is slow on a test build's code, so this run is the shortest that there is.
#[test]
fn faults_in_scalar_code_are_not_silent_and_can_be_replayed() {
    let Some(campaign) = Campaign::run("sum.ckks --input x=x.csv --sample address --trials 400") else {
        return;
    };
    campaign.has_none_silent();
    let target = |trial: &Value| match &trial["faults"][0]["damage"]["flip"]["target"] {
        Value::Object(register) => register.keys().next().cloned(),
        other => other.as_str().map(String::from),
    };
    let targets: BTreeSet<String> = campaign.trials().iter().filter_map(target).collect();
    assert!(
        ["general", "vector", "flags", "store"].iter().all(|&target| targets.contains(target)),
        "{targets:?}"
    );
    campaign.replays("recovered");
    campaign.replays("crashed");
}

#[test]
fn the_campaign_fails_without_any_one_kind_of_check() {
    let gaps = [
        ("wide", "intt", "ntt"),
        ("wide", "ntt", "ntt"),
        ("wide", "ewm", "ewm"),
        ("wide", "add", "add"),
        ("wide", "audit", "ewm"),
        ("wide-map", "pulled", "ewm"),
    ];
    for (circuit, check, place) in gaps {
        let line = format!(
            "--circuit {circuit} --sample time --fault vector --without {check} --place {place} --until-silent --trials 2000"
        );
        let Some(campaign) = Campaign::run(&line) else { return };
        assert_eq!(campaign.count("silent"), 1, "without {check}");
    }
}

#[test]
fn an_unprotected_kernel_goes_wrong_silently_on_its_source_line() {
    let line = format!("{ON_KERNEL} --protection none --sample time --place ntt,bconv,ewm --corrupted 20");
    let Some(campaign) = Campaign::run(&line) else { return };
    assert!(campaign.summary()["by_line"]["3"]["silent"].as_u64() > Some(0));
}

#[test]
fn faults_of_one_result_or_one_word_are_never_silent() {
    for kind in ["word", "load", "memory", "stored"] {
        let Some(campaign) =
            Campaign::run(&format!("--circuit wide --sample time --fault {kind} --corrupted 30"))
        else {
            return;
        };
        campaign.has_none_silent();
    }
}

#[test]
fn a_linear_map_is_never_silent_in_a_run_or_while_its_vectors_are_built() {
    for flags in ["--place ewm,automorphism,add", "--place vectors", "--fault stored"] {
        let Some(campaign) =
            Campaign::run(&format!("--circuit wide-map --sample time {flags} --corrupted 20"))
        else {
            return;
        };
        campaign.has_none_silent();
    }
}

#[test]
fn a_core_that_stays_bad_is_left_for_scalar_code_or_reported() {
    let Some(campaign) =
        Campaign::run("--circuit wide --sample time --fault only-core --place ntt --corrupted 6")
    else {
        return;
    };
    let details = campaign.summary()["details"].clone();
    assert!(
        details["recovered (scalar back end)"].is_u64() || details["stopped (no cure)"].is_u64(),
        "{details}"
    );
}

#[test]
fn a_whole_run_survives_faults_in_any_thread() {
    let Some(campaign) = Campaign::run(&format!("{ON_KERNEL} --command run --threads 2 --trials 25")) else {
        return;
    };
    campaign.has_none_silent();
    assert!(campaign.count("masked") + campaign.count("recovered") >= 20, "{}", campaign.summary());
}

#[test]
fn many_faults_in_a_run_are_silent_under_none_and_not_under_sealed() {
    let line =
        "square.ckks --input x=samples.csv --samples 4 --labels labels.csv --curve 0,6 --modes none,sealed";
    let Some(campaign) = Campaign::run(line) else { return };
    let summary = campaign.summary();
    let at = |curve: usize, point: usize, name: &str| {
        summary["curves"][curve]["points"][point][name].as_u64().unwrap()
    };
    // A fault may also crash a run, which then has no result at all.
    assert_eq!([at(0, 0, "right"), at(1, 0, "right"), at(1, 1, "silent")], [4, 4, 0]);
    assert!(at(0, 1, "silent") > 0 && at(1, 1, "faults") > 0, "{summary}");
}

#[test]
fn clean_runs_raise_no_alarm() {
    let outcome = Folder::new().run("inject --circuit wide --clean 2000").succeeds();
    assert!(outcome.stdout.starts_with("0 alarms in 20"), "{}", outcome.stdout);
}

#[test]
fn mistakes_are_named() {
    let folder = Folder::with_kernel(KERNEL);
    folder.run("inject").fails(2, &["PROGRAM"]);
    folder.run("inject --replay x.csv --trial 0").fails(1, &["x.csv", "not a log"]);
    let Some(flags) = tracing_flags() else { return };
    folder.run(&format!("inject f.ckks --input x=x.csv {flags}")).fails(1, &["`w` is missing"]);
    folder.run(&format!("inject {ON_KERNEL} --command run --fault lane {flags}")).fails(2, &["--fault bit"]);
}

#[test]
fn a_stored_argument_survives_faults_where_it_is_made_and_where_it_is_used() {
    for (command, stored) in
        [("extend", ""), ("store", "--stored w"), ("run", "--stored w"), ("run", "--stored w --stored x")]
    {
        let line =
            format!("both.ckks --input x=x.csv --input w=w.csv {stored} --command {command} --trials 12");
        let Some(campaign) = Campaign::run(&line) else { return };
        campaign.has_none_silent();
        assert!(campaign.count("masked") + campaign.count("recovered") >= 9, "{}", campaign.summary());
    }
}
