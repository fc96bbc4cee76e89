"""The folder of requests and the folder of responses."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ckks_ray.summary import BatchError


@dataclass(frozen=True)
class Folders:
    requests: Path
    responses: Path

    def prepare(self) -> None:
        if not self.requests.is_dir():
            raise BatchError(f"{self.requests} is not a folder")
        if not any(self.names()):
            raise BatchError(f"{self.requests} has no .ct files")
        if self.responses.exists() and self.responses.samefile(self.requests):
            raise BatchError("the outputs would take the place of the requests; give another folder")

    def names(self) -> Iterator[str]:
        """Never a list, which would grow with the batch."""
        with os.scandir(self.requests) as entries:
            yield from (e.name for e in entries if e.name.lower().endswith(".ct") and not e.is_dir())

    def missing(self) -> Iterator[str]:
        return (name for name in self.names() if not (self.responses / name).is_file())

    def write(self, name: str, response: bytes) -> None:
        """The file appears whole or not at all."""
        try:
            descriptor = os.open(self.responses, os.O_TMPFILE | os.O_WRONLY, 0o666)
        except OSError:
            # Network file systems have no nameless files.
            with tempfile.TemporaryDirectory(prefix=".ckks-", dir=self.responses) as folder:
                _store(os.open(Path(folder, name), os.O_CREAT | os.O_WRONLY, 0o666), response, None)
                Path(folder, name).replace(self.responses / name)
        else:
            _store(descriptor, response, self.responses / name)


def _store(descriptor: int, data: bytes, link: Path | None) -> None:
    with os.fdopen(descriptor, "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(descriptor)
        # Another driver may have been faster, with the same bytes.
        if link:
            with suppress(FileExistsError):
                # Only with a folder's descriptor does Python ask the kernel to follow the link. An absolute
                # path makes no use of it.
                os.link(f"/proc/self/fd/{descriptor}", link, src_dir_fd=descriptor)
