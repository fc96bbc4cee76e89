"""The code that runs on the nodes: one depot of files on each, and its workers."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

import ray

from ckks_ray.kernel import Kernel


class Depot:
    """A node's one copy of the program, keys and weights.

    The files have no names, so they vanish with this process however it ends.
    """

    def __init__(self) -> None:
        self._files: list[IO[bytes]] = []

    def fetch(self, files: list[list[ray.ObjectRef[bytes]]]) -> list[str]:
        """Returns paths under which the processes of this node can open the files."""
        for pieces in files:
            file = tempfile.TemporaryFile()  # noqa: SIM115 (open for as long as the actor lives)
            for piece in pieces:
                file.write(ray.get(piece))
            file.flush()
            self._files.append(file)
        return [f"/proc/{os.getpid()}/fd/{file.fileno()}" for file in self._files]


@dataclass(frozen=True)
class Reply:
    """What `ckks serve` said to a request, or to being started."""

    exit_code: int
    error: str = ""
    fault_cores: list[str] = field(default_factory=list)
    """The core of each fault."""
    digest: str = ""
    response: bytes = b""
    ended: bool = False
    """The process is gone, and the worker with it."""


class Worker:
    """One `ckks serve` process, which holds the keys and the encoded weights."""

    _process: subprocess.Popen[bytes]

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (open for as long as the actor lives)

    def node(self) -> str:
        return str(ray.get_runtime_context().get_node_id())

    def start(self, kernel: Kernel, paths: list[str]) -> Reply:
        # The process ends when its standard input does, so it cannot outlive this actor for long.
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(kernel.command(paths), stdin=pipe, stdout=pipe, stderr=self._log)
        except OSError as cause:
            return Reply(1, f"cannot start `ckks`: {cause.strerror}", ended=True)
        return self._reply()

    def run(self, request: bytes) -> Reply:
        assert self._process.stdin
        # If the process has died, its reply will say how.
        with suppress(BrokenPipeError):
            self._process.stdin.write(b'{"bytes": %d}\n' % len(request))
            self._process.stdin.write(request)
            self._process.stdin.flush()
        return self._reply()

    def _reply(self) -> Reply:
        assert self._process.stdout
        line = self._process.stdout.readline()
        if not line.endswith(b"\n"):
            code = self._process.wait()
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").rpartition("error: ")[2].strip()
            return Reply(code or 1, last_words or f"`ckks serve` ended with status {code}", ended=True)
        header = json.loads(line)
        faults = header.get("report", {}).get("faults", [])
        return Reply(
            exit_code=header["exit_code"],
            error=header.get("error", ""),
            fault_cores=["unknown" if fault["core"] is None else str(fault["core"]) for fault in faults],
            digest=header.get("blake3", ""),
            response=self._process.stdout.read(header.get("bytes", 0)),
        )
