"""The results file: one entry for each job, with the machine that measured it."""

import json
import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def replace(path: Path, text: str) -> None:
    """Leaves the old file or the new one, wherever the run is interrupted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def has_avx512() -> bool:
    return "avx512dq" in Path("/proc/cpuinfo").read_text().split()


def needs_avx512(job: str) -> bool:
    """Without it, these jobs would repeat others."""
    return job == "ntt/avx512" or job.startswith("networks-avx2/")


class Results(dict[str, Json]):
    def __init__(self, path: Path) -> None:
        super().__init__(json.loads(path.read_text(encoding="utf-8")) if path.exists() else {})
        self.path = path

    @property
    def has_avx512(self) -> bool:
        return any(entry["stamp"]["avx512"] for entry in self.values())

    def covers(self, job: str) -> bool:
        return self.has_avx512 or not needs_avx512(job)

    def store(self, name: str, entry: Json) -> None:
        self[name] = json.loads(json.dumps(entry), parse_float=lambda text: float(f"{float(text):.6g}"))
        lines = [f"{json.dumps(job)}: {json.dumps(self[job])}" for job in sorted(self)]
        replace(self.path, "{\n" + ",\n".join(lines) + "\n}\n")


def others_seconds() -> float:
    """CPU time that went to anything but our finished children, other virtual machines included."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    busy = sum(ticks) - ticks[3] - ticks[4]
    return busy / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    family = f" (family {facts['cpu family']})" if "cpu family" in facts else ""
    return f"{facts.get('model name', platform.machine())}{family}, {os.cpu_count()} cores"


@contextmanager
def stamped() -> Iterator[Json]:
    entry: Json = {}
    start, others = time.monotonic(), others_seconds()
    yield entry
    seconds = time.monotonic() - start
    entry["stamp"] = {
        "processor": processor(),
        "avx512": has_avx512(),
        "seconds": round(seconds),
        "other_cores": round(max(0.0, others_seconds() - others) / seconds, 2),
    }
