"""`ckks-ray` with the real `ckks` and a real Ray. Run it under `tests/isolated`."""

import ipaddress
import re
import shutil
from pathlib import Path

import pytest

from ckks_ray import BatchError, run_batch
from rig import Batch, finish, machines, scratch_home, wait_until


def faulty_ckks(folder: Path) -> Path:
    """A folder with a `ckks` that has bits flipped in its registers for as long as it runs."""
    script = folder / "faulty" / "ckks"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\nexec "{shutil.which("ckks")}" inject --every-ms 5 -- "$@"\n')
    script.chmod(0o755)
    return script.parent


def test_nothing_is_lost_or_wrong_on_a_failing_cluster(tmp_path: Path, pytestconfig: pytest.Config) -> None:
    make, count = (Batch.lola, 200) if pytestconfig.getoption("lola") else (Batch.small, 240)
    batch = make(tmp_path, count)
    expected = batch.files("expected")
    with machines() as cluster:
        flags = [f"--address={cluster.address}", "--threads=1"]
        doomed = cluster.add()
        driver = batch.start(*flags)
        wait_until(lambda: batch.answered() >= count // 8, driver)
        driver.kill()
        driver.wait()
        early = batch.files("answers")
        assert len(early) < count and early.items() <= expected.items()
        inodes = {name: (tmp_path / "answers" / name).stat().st_ino for name in early}

        # Each node has the work to itself for a while, so that none can finish it before the next has joined.
        driver = batch.start(*flags)
        wait_until(lambda: batch.answered() >= len(early) + count // 8, driver)
        cluster.kill(doomed)
        faulty = cluster.add(faulty_ckks(tmp_path))
        wait_until(lambda: cluster.has_been_given_up(faulty), driver)
        sound = cluster.add()
        summary = finish(driver)

    assert batch.files("answers") == expected
    assert inodes == {name: (tmp_path / "answers" / name).stat().st_ino for name in early}
    assert (summary["skipped"], summary["done"]) == (len(early), count - len(early))
    nodes = summary["nodes"]
    assert nodes[doomed.node_id]["workers_lost"] >= 1
    assert nodes[faulty.node_id]["retired"] == "repeated faults" and nodes[faulty.node_id]["faults_by_core"]
    assert nodes[sound.node_id]["retired"] is None and nodes[sound.node_id]["faulty_requests"] == 0


def test_a_local_start_stays_on_loopback_and_a_damaged_request_fails_alone(tmp_path: Path) -> None:
    batch = Batch.small(tmp_path, 6)
    damaged = tmp_path / "requests" / "0002.ct"
    damaged.write_bytes(damaged.read_bytes()[:-1])
    calls = "--trace=connect,bind,sendto,sendmsg,execve"
    with scratch_home():
        strace = ("strace", "--follow-forks", "--seccomp-bpf", "--string-limit=200", calls, "--output=trace")
        summary = finish(batch.start("--threads=1", "--workers=2", wrapper=strace), exit_code=1)

    assert list(summary["failed"]) == [damaged.name] and "truncated" in summary["failed"][damaged.name]
    assert batch.files("answers") == {k: v for k, v in batch.files("expected").items() if k != damaged.name}
    (node,) = summary["nodes"].values()
    assert node["bytes_received"] == sum(
        (tmp_path / name).stat().st_size for name in ["f.ckks", "keys", "w.csv"]
    )

    trace = (tmp_path / "trace").read_text(errors="replace")
    found = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
    assert found and all(ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback for text in found), (
        found
    )
    assert "raylet" in trace and "dashboard/dashboard.py" not in trace


def test_mistakes_are_found_before_ray_starts(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    batch = Batch.small(tmp_path, 1)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was started"))

    def run(keys: str = "keys", ciphertexts: str = "requests", output: str = "answers") -> int:
        inputs = {"w": "w.csv"}
        return run_batch(
            "f.ckks", eval_keys=keys, ciphertexts=ciphertexts, output=output, inputs=inputs
        ).skipped

    for mistake, words in [
        ({"keys": "secret"}, "secret key"),
        ({"keys": "absent"}, "absent"),
        ({"ciphertexts": "absent"}, "not a folder"),
        ({"ciphertexts": "."}, "no .ct files"),
        ({"output": "./requests"}, "another folder"),
    ]:
        with pytest.raises(BatchError, match=words):
            run(**mistake)
    assert not (batch.folder / "answers").exists()
    assert run(output="expected") == 1
    monkeypatch.setenv("PATH", "")
    with pytest.raises(BatchError, match="PATH"):
        run()
