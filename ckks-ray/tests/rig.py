"""A real Ray cluster on this machine, and batches to run on it."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ray.cluster_utils import Cluster

from ckks_ray.connection import NO_ACCELERATORS, no_calls_out

LOLA_WEIGHTS = Path(__file__).resolve().parents[2] / "examples/lola/weights.safetensors"

SMALL_KERNEL = """
#[params(log_n = 12, insecure)] #[precision(8)]
pub fn f(#[range(0.0, 1.0)] x: Cipher<4>, w: Plain<4>) -> Cipher<4> {
    let mut y = x * w;
    for i in 0..100 { y += square(x + i / 100); }
    y
}"""

LOLA_KERNEL = """
#[precision(16)]
pub fn lola(
    #[range(0.0, 1.0)] x: Cipher<1, 29, 29>,
    conv_weight: Plain<5, 1, 5, 5>, conv_bias: Plain<5>,
    fc1_weight: Plain<100, 845>, fc1_bias: Plain<100>,
    fc2_weight: Plain<10, 100>, fc2_bias: Plain<10>,
) -> Cipher<10> {
    let features = square(bound(conv2d(x, conv_weight, conv_bias, 2, 0), -4.0, 4.0));
    let hidden = square(bound(matvec(fc1_weight, flatten(features)) + fc1_bias, -16.0, 16.0));
    bound(matvec(fc2_weight, hidden) + fc2_bias, -128.0, 128.0)
}"""


def require_isolation() -> None:
    links = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
    if [link["ifname"] for link in links] != ["lo"]:
        raise SystemExit("Ray is started only where loopback is all there is: run this under tests/isolated")


@contextmanager
def scratch_home() -> Iterator[None]:
    """Keeps Ray's token and logs out of the user's folders. Its sockets need a short path."""
    with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, HOME=home, RAY_TMPDIR=home):
        os.environ.pop("RAY_ADDRESS", None)
        yield


class Machines:
    """A head that does no work, and nodes of one core each."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        # By default Ray takes half a minute to give a node up.
        impatient = {"health_check_period_ms": 500, "health_check_failure_threshold": 4}
        resources = dict(NO_ACCELERATORS)
        cluster.add_node(num_cpus=0, include_dashboard=False, resources=resources, _system_config=impatient)
        self.address = str(cluster.address)

    def add(self, first_on_path: Path | None = None, **environment: str) -> Any:
        path = os.pathsep.join(filter(None, [str(first_on_path or ""), os.environ["PATH"]]))
        with patch.dict(os.environ, PATH=path, **environment):
            return self._cluster.add_node(num_cpus=1, resources=dict(NO_ACCELERATORS))

    def has_been_given_up(self, node: Any) -> bool:
        """Whether the driver has closed its depot on this node, as it does when it retires one."""
        actors = self._cluster.global_state.actor_table(None).values()
        ended = [actor for actor in actors if actor["State"] == "DEAD" and actor["ActorClassName"] == "Depot"]
        return any(actor["Address"]["NodeID"] == node.node_id for actor in ended)

    def kill(self, node: Any) -> None:
        self._cluster.remove_node(node, allow_graceful=False)


@contextmanager
def machines() -> Iterator[Machines]:
    require_isolation()
    with scratch_home(), no_calls_out():
        cluster = Cluster(shutdown_at_exit=False)
        try:
            yield Machines(cluster)
        finally:
            cluster.shutdown()  # type: ignore[no-untyped-call]


@dataclass(frozen=True)
class Batch:
    """A folder with keys, `requests/`, and in `expected/` what `ckks run` makes of them."""

    folder: Path
    server: list[str]
    """The arguments that `ckks run` and `ckks-ray` share."""

    @classmethod
    def small(cls, folder: Path, count: int) -> "Batch":
        (folder / "f.ckks").write_text(SMALL_KERNEL)
        (folder / "w.csv").write_text("0.5,-1,0.25,1\n")
        return cls._prepare(folder, ["f.ckks", "--input=w=w.csv"], 4, count)

    @classmethod
    def lola(cls, folder: Path, count: int) -> "Batch":
        (folder / "f.ckks").write_text(LOLA_KERNEL)
        return cls._prepare(folder, ["f.ckks", f"--weights={LOLA_WEIGHTS}"], 29 * 29, count)

    @classmethod
    def _prepare(cls, folder: Path, kernel: list[str], length: int, count: int) -> "Batch":
        batch, numbers = cls(folder, [*kernel, "--eval-keys=keys"]), random.Random(1)
        batch.ckks("keygen", kernel[0], "--secret-key=secret", "--eval-keys=keys")
        (folder / "requests").mkdir()
        for index in range(count):
            (folder / "x.csv").write_text(" ".join(str(numbers.random() ** 8) for _ in range(length)))
            output = f"--output=requests/{index:04}.ct"
            batch.ckks("encrypt", kernel[0], "--secret-key=secret", "--input=x=x.csv", output)
        batch.ckks("run", *batch.server, "--ciphertexts=requests", "--output=expected")
        return batch

    def ckks(self, *arguments: str) -> str:
        """Returns what it says on standard error."""
        done = subprocess.run(["ckks", *arguments], cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stderr

    def start(self, *flags: str, wrapper: tuple[str, ...] = ()) -> "subprocess.Popen[str]":
        """Starts `ckks-ray`, which answers into `answers/`."""
        require_isolation()
        command = [*wrapper, str(Path(sys.executable).with_name("ckks-ray")), *self.server, "--json"]
        command += ["--ciphertexts=requests", "--output=answers", *flags]
        return subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, text=True)

    def files(self, name: str) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in (self.folder / name).glob("*")}

    def answered(self) -> int:
        return sum(1 for _ in (self.folder / "answers").glob("*"))

    def forget_answers(self) -> None:
        shutil.rmtree(self.folder / "answers", ignore_errors=True)


def finish(driver: "subprocess.Popen[str]", exit_code: int = 0) -> Any:
    """The summary."""
    summary = driver.communicate(timeout=3600)[0]
    assert driver.returncode == exit_code, summary
    return json.loads(summary)


def wait_until(condition: Callable[[], bool], driver: "subprocess.Popen[str]") -> None:
    while not condition():
        assert driver.poll() is None, "the driver ended too soon"
        time.sleep(0.005)
