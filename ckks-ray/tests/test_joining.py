"""Finding a cluster, waiting for its nodes, and hearing why they fail. Run it under `tests/isolated`."""

import json
import os
import struct
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import sleep
from typing import Any

import pytest
import ray

from ckks_ray import BatchError, Summary, run_batch
from rig import Batch, Machines, finish, machines

STORED_KERNELS = """
#[range(-1.0, 1.0)] pub type Row = Cipher<2>;
pub fn split(x: Cipher<2>) -> (Row, Row) { (x, -x) }
pub fn score(a: Row, b: Cipher<2>, x: Cipher<2>) -> Cipher<2> { a * x + b }"""


@pytest.fixture(scope="module")
def cluster() -> Iterator[Machines]:
    """Between tests it has only its head, which has no cores."""
    with machines() as cluster:
        yield cluster


@pytest.fixture
def batch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Batch:
    monkeypatch.chdir(tmp_path)
    return Batch.small(tmp_path, 2)


@pytest.fixture
def own_connection(cluster: Machines) -> Iterator[None]:
    ray.init(cluster.address, log_to_driver=False)
    yield
    ray.shutdown()


def run(**arguments: Any) -> Summary:
    return run_batch("f.ckks", eval_keys="keys", ciphertexts="requests", output="answers", **arguments)


def shard(path: Path, name: str, values: list[float]) -> None:
    tensor = {"dtype": "F64", "shape": [len(values)], "data_offsets": [0, 8 * len(values)]}
    header = json.dumps({name: tensor}).encode()
    path.write_bytes(struct.pack(f"<Q{len(header)}s{len(values)}d", len(header), header, *values))


@pytest.mark.usefixtures("own_connection")
def test_the_callers_cluster_is_waited_for_and_gets_a_model_in_shards(
    cluster: Machines, batch: Batch
) -> None:
    shard(Path("one"), "bias", [9.0])
    shard(Path("two"), "embed", [0.5, -1.0, 0.25, 1.0])
    index = {"metadata": {"total_size": 40, "w": "embed"}, "weight_map": {"bias": "one", "embed": "two"}}
    Path("index.json").write_text(json.dumps(index))
    with ThreadPoolExecutor() as pool:
        summary = pool.submit(run, weights="index.json")
        sleep(2)
        assert not summary.done(), summary.exception()
        node = cluster.add()
        assert summary.result().done == 2
    cluster.kill(node)
    assert batch.files("answers") == batch.files("expected")


def test_ray_address_is_joined_with_columns_and_any_case_of_name(
    cluster: Machines, batch: Batch, monkeypatch: pytest.MonkeyPatch
) -> None:
    for folder in ["requests", "expected"]:
        Path(folder, "0001.ct").rename(Path(folder, "UP.CT"))
    Path("w.csv").write_text("id,share\na,0.5\nb,-1\nc,0.25\nd,1\n")
    node = cluster.add()
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)
    summary = finish(batch.start("--columns=w=share"))
    cluster.kill(node)
    assert list(summary["nodes"]) == [node.node_id]
    assert batch.files("answers") == batch.files("expected")


def test_stored_arguments_reach_each_node_once(
    cluster: Machines, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.ckks").write_text(STORED_KERNELS)
    (tmp_path / "x.csv").write_text("0.25 0.5")
    (tmp_path / "requests").mkdir()
    server = ["f.ckks", "--kernel=score", "--eval-keys=keys", "--stored=a=pair.ct#2", "--stored=b=part#1"]
    batch, client = Batch(tmp_path, server), ["f.ckks", "--secret-key=secret"]
    batch.ckks("keygen", *client, "--kernel=score", "--eval-keys=keys")
    batch.ckks("encrypt", *client, "--kernel=split", "--input=x=x.csv", "--output=x.ct")
    batch.ckks(
        "run", "f.ckks", "--kernel=split", "--eval-keys=keys", "--ciphertexts=x.ct", "--output=pair.ct"
    )
    for name, output in [("b", "part#1"), ("x", "requests/1.ct"), ("x", "requests/2.ct")]:
        batch.ckks(
            "encrypt", *client, "--kernel=score", "--partial", f"--input={name}=x.csv", f"--output={output}"
        )
    batch.ckks("run", *server, "--ciphertexts=requests", "--output=expected")

    node = cluster.add()
    summary = finish(batch.start(f"--address={cluster.address}"))
    cluster.kill(node)
    assert summary["done"] == 2 and batch.files("answers") == batch.files("expected")
    sent = sum((tmp_path / name).stat().st_size for name in ["f.ckks", "keys", "pair.ct", "part#1"])
    assert summary["nodes"][node.node_id]["bytes_received"] == sent

    with pytest.raises(BatchError, match="secret key"):
        run(kernel="score", stored={"a": "secret"})


def test_a_missing_token_is_named(cluster: Machines, batch: Batch) -> None:
    command = [str(Path(sys.executable).with_name("ckks-ray")), *batch.server]
    environment = {name: value for name, value in os.environ.items() if "RAY_AUTH_TOKEN" not in name}
    environment |= {"HOME": str(batch.folder), "RAY_ADDRESS": cluster.address}
    done = subprocess.run(
        [*command, "--ciphertexts=requests", "--output=answers"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert all(words in done.stderr for words in ["from RAY_ADDRESS", "token", "RAY_AUTH_TOKEN_PATH"]), (
        done.stderr
    )


@pytest.mark.usefixtures("own_connection")
def test_the_text_of_an_actors_error_reaches_the_user(cluster: Machines, batch: Batch) -> None:
    broken = batch.folder / "broken"
    broken.mkdir()
    (broken / "ckks").write_text("#!/bin/sh\necho '{}'\n")
    (broken / "ckks").chmod(0o755)
    (broken / "ckks_ray.py").write_text("raise ImportError('not installed on this node')")
    for environment, words in [({}, "KeyError: 'exit_code'"), ({"PYTHONPATH": str(broken)}, "not installed")]:
        node = cluster.add(broken, **environment)
        with pytest.raises(BatchError, match=words):
            run(inputs={"w": "w.csv"})
        cluster.kill(node)
