"""Runs the `ckks` command on one source file in a scratch folder, for the examples on stored values."""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass
class Session:
    binary: Path
    folder: Path
    source: Path

    def constant(self, name: str) -> float:
        found = re.search(rf"const {name}: \w+ = ([\d.]+);", self.source.read_text())
        if not found:
            raise SystemExit(f"{self.source.name} has no constant {name}")
        return float(found[1])

    def words(self, line: str) -> list[str | Path]:
        """The whole command for a line such as `run --output a.ct`."""
        command, *flags = line.split()
        return [self.binary, command, self.source, *flags]

    def call(self, line: str) -> str:
        done = subprocess.run(self.words(line), cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    def encrypt(self, kernel: str, name: str, values: Floats) -> Path:
        """Encrypts one argument alone, into NAME.ct."""
        np.save(self.folder / "plain.npy", values)
        self.call(
            f"encrypt --kernel {kernel} --secret-key secret --partial --input {name}=plain.npy --output {name}.ct"
        )
        return self.folder / f"{name}.ct"

    def decrypt(self, kernel: str, response: str) -> Floats:
        text = self.call(f"decrypt --kernel {kernel} --secret-key secret --ciphertexts {response}")
        return np.array(text.split(","), np.float64)

    def mebibytes(self, name: str) -> float:
        return (self.folder / name).stat().st_size / 2**20


@contextmanager
def from_arguments(source: str, usage: str | None, small: dict[str, int]) -> Iterator[Session]:
    """With --small, the constants in `small` take the place of the source's."""
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ckks", type=Path, help="the command")
    parser.add_argument("--small", action="store_true", help="a small size on a ring with no security")
    arguments = parser.parse_args()
    text = (Path(__file__).parent / source).read_text()
    if arguments.small:
        for name, value in small.items():
            text = re.sub(rf"(const {name}: usize = )\d+", rf"\g<1>{value}", text)
        text = text.replace("pub fn", "#[params(log_n = 10, insecure)]\npub fn", 1)
    with tempfile.TemporaryDirectory() as folder:
        session = Session(arguments.ckks.resolve(), Path(folder), Path(folder) / source)
        session.source.write_text(text)
        yield session
