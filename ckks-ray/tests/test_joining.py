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
