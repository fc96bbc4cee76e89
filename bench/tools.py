"""Starts the programs that are timed. Each is built or installed when a job first needs it."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from .results import Json

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Unavailable(Exception):
    """A job lacks something that it needs."""


def output(*command: str | Path) -> str:
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


class Tools:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options

    @cached_property
    def ckks(self) -> Path:
        if self.options.ckks:
            return Path(self.options.ckks).absolute()
        messages = output("cargo", "build", "--release", "-p", "ckks-cli", "--message-format=json")
        built = (json.loads(line).get("executable") for line in messages.splitlines())
        return Path(next(filter(None, built)))

    @cached_property
    def python(self) -> Path:
        if self.options.python:
            return Path(self.options.python).absolute()
        python = ROOT / ".peers/bin/python"
        if not python.exists():
            maker = sys.executable if sys.version_info[:2] == (3, 10) else shutil.which("python3.10")
            if not maker:
                raise Unavailable("the OpenFHE wheel needs python3.10; install it, or give --python")
            output(maker, "-m", "venv", ".peers")
        output(python, "-m", "pip", "install", "--quiet", "-r", "bench/requirements.txt")
        return python

    def ours(self, work: list[str], runs: int, *flags: str, threads: int = 1) -> Json:
        """What `ckks bench` prints. Its `ms` is for `sealed`."""
        counts = ["--runs", str(runs), "--threads", str(threads)]
        timing: Json = json.loads(output(self.ckks, "bench", *work, "--json", *counts, *flags))
        del timing["set"]  # For a kernel this is a path on the measuring machine.
        return timing

    @contextmanager
    def peer(self, *arguments: str) -> Iterator[Callable[[int], Json]]:
        """A peer that keeps its keys, and times as many runs as it is asked for."""
        command = [str(self.python), "-m", "bench.peers", *arguments]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=ROOT, env=ONE_THREAD, stdin=pipe, stdout=pipe, text=True) as child:

            def time(runs: int) -> Json:
                assert child.stdin and child.stdout
                print(runs, file=child.stdin, flush=True)
                if not (line := child.stdout.readline()):
                    raise subprocess.CalledProcessError(child.wait(), command)
                return dict(json.loads(line))

            yield time

    @contextmanager
    def workload(self, name: str) -> Iterator[list[str]]:
        """The arguments of `ckks bench` for `hmult-set1` and the like, or for a network."""
        if "-set" in name:
            yield name.split("-")
            return
        command = [str(self.python), "-m", "bench.inputs", name]
        if name not in ("lola", "convnet"):
            if not self.options.data:
                raise Unavailable(f"{name} needs --data")
            command += ["--data", str(self.options.data.absolute())]
        with tempfile.TemporaryDirectory() as folder:
            yield ["kernel", *json.loads(output(*command, folder))]

    def ntt(self, feature: str) -> Json:
        bench = ["cargo", "bench", "--quiet", "-p", "ckks-bench-ntt", "--bench", "ntt"]
        return dict(json.loads(output(*bench, "--features", feature)))
