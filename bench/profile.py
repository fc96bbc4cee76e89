"""Counts each operator's instructions, loads and L1 misses in a Set 2 HMult, with Valgrind's cache model."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from .results import Json
from .tools import Tools, Unavailable

RUN = "<ckks_runtime::executor::run::Run>::finish"
# Kernels by their symbols. BConv and add share one, which only add and the ablation make canonical.
OPERATORS = {"NTT/INTT": r"kernels::ntt::", "BConv": r"Reduced<false>", "EWM": r"kernels::products::"}
EVENTS = ["Ir", "Dr", "D1mr"]


def by_operator(dump: str) -> Json:
    """The costs of each function itself, without its callees."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    events: list[str] = []
    groups: list[str] = []
    previous = ""
    for line in dump.splitlines():
        if line.startswith("events:"):
            events = line.split()[1:]
        elif line.startswith("fn="):
            groups = ["all", *(name for name, symbol in OPERATORS.items() if re.search(symbol, line))]
        elif line[:1].isdigit() and not previous.startswith("calls="):
            for group in groups:
                totals[group].update(dict(zip(events, map(int, line.split()[1:]), strict=False)))
        previous = line
    return {name: {event: counts[event] for event in EVENTS} for name, counts in totals.items()}


def measure(tools: Tools, modes: list[str]) -> Json:
    if not shutil.which("valgrind"):
        raise Unavailable("valgrind is not installed")
    with tempfile.TemporaryDirectory() as folder:
        valgrind = ["valgrind", "--quiet", "--tool=callgrind", "--cache-sim=yes", "--compress-strings=no"]
        valgrind += ["--compress-pos=no", f"--zero-before={RUN}", f"--dump-after={RUN}"]
        bench = ["bench", "hmult", "set2", "--threads=1", "--runs=1", "--backend=avx2"]
        command = [*valgrind, f"--callgrind-out-file={folder}/run", str(tools.ckks), *bench]
        subprocess.run([*command, "--compare", ",".join(modes)], stdout=subprocess.DEVNULL, check=True)
        # The first run only warms up.
        dumps = (Path(folder, f"run.{2 + index}").read_text() for index in range(len(modes)))
        return {"modes": dict(zip(modes, map(by_operator, dumps), strict=True))}
