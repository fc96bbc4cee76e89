"""What every worker needs, and what the driver checks before it sends any of it."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ckks_ray import contents
from ckks_ray.summary import BatchError


@dataclass(frozen=True)
class File:
    """A file of a command, and the text round it in its argument."""

    before: str
    path: Path
    after: str = ""

    @classmethod
    def stored(cls, name: str, text: str) -> "File":
        """As for `ckks run`, `FILE#2` is the second result in a response, unless a file has that name."""
        path, mark, number = text.rpartition("#")
        if path and number.isascii() and number.isdecimal() and not Path(text).exists():
            return cls(f"--stored={name}=", Path(path), mark + number)
        return cls(f"--stored={name}=", Path(text))

    def contents(self) -> Iterator[bytes]:
        return contents.weights(self.path) if self.before == "--weights=" else contents.pieces(self.path)


@dataclass(frozen=True)
class Kernel:
    """A `ckks serve` command, with its files apart, since each node has them under other names."""

    binary: str
    files: list[File]
    flags: list[str]

    def command(self, paths: list[str]) -> list[str]:
        named = [file.before + path + file.after for file, path in zip(self.files, paths, strict=True)]
        return [shutil.which("ckks") or self.binary, "serve", *named, *self.flags]


@dataclass(frozen=True)
class Needs:
    """What one worker asks Ray for."""

    cores: int
    memory: int
    fixed_cores: bool = False
    """The user chose the cores, so smaller nodes do not make do with fewer."""


def find_binary() -> str:
    binary = shutil.which("ckks")
    if binary is None:
        raise BatchError("`ckks` is not on the PATH")
    return str(Path(binary).absolute())


def needs(binary: str, program: Path, flags: list[str]) -> Needs:
    """The cores and memory that the plan states."""
    plan = _output([binary, "plan", str(program.absolute()), "--format=json", *flags])
    resources = json.loads(plan)["resources"]
    return Needs(cores=resources["cores"], memory=resources["memory_bytes"])


def check(kernel: Kernel) -> None:
    """Has `ckks` read every file here, so that a secret key given by mistake never leaves this machine."""
    _output([*kernel.command([str(file.path.absolute()) for file in kernel.files]), "--check"])


def _output(command: list[str]) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BatchError(done.stderr.strip().removeprefix("error: "))
    return done.stdout
