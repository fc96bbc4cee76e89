"""Measures ckks beside its peers, and rewrites the tables and plots of performance.md."""

import argparse
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

from . import report
from .jobs import JOBS
from .results import Results, has_avx512, needs_avx512, stamped
from .tools import ROOT, Tools, Unavailable


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        "python3 -m bench", description=__doc__, epilog="jobs: " + " ".join(JOBS)
    )
    add = parser.add_argument
    add("--only", nargs="+", metavar="JOB", default=["*"], help="sections or jobs to run, in this order")
    add("--report", action="store_true", help="measure nothing; only rewrite the page")
    add("--ckks", type=Path, help="the command to time [default: a release build of this checkout]")
    add("--python", type=Path, help="an interpreter that has the peers [default: set up .peers]")
    add("--data", type=Path, help="the weights and test sets of the MLP, ResNet-20 and VGG-16")
    add("--rounds", type=count, default=3, help="turns that each side of a cheap comparison takes")
    add("--network-runs", type=count, default=2, help="timed runs of a deep network in each mode")
    add("--network-modes", default="sealed", help="modes that a deep network runs beside none")
    add("--network-memory", default="14G", help="the --memory of a deep network")
    add("--docs", type=Path, default=ROOT / "docs", help="the folder to write the page and results to")
    arguments = parser.parse_args()

    names: list[str] = []
    for pattern in arguments.only:
        found = [name for name in JOBS if fnmatch(name, pattern) or name.startswith(f"{pattern}/")]
        if not found:
            parser.error(f"there is no section or job `{pattern}`; the jobs are {' '.join(JOBS)}")
        names += [name for name in found if name not in names]
    names = [name for name in names if has_avx512() or not needs_avx512(name)]
    return arguments, [] if arguments.report else names


def main() -> int:
    arguments, names = parse()
    tools = Tools(arguments)
    failed = []
    try:
        results = Results(arguments.docs / "performance" / "results.json")
        report.write(results, arguments.docs)
    except (OSError, ValueError) as cause:
        sys.exit(f"cannot update the results in {arguments.docs}: {cause}")
    for name in names:
        print(f"{name} ...", end=" ", flush=True)
        try:
            with stamped() as entry:
                entry.update(JOBS[name](tools))
        except (Unavailable, OSError, subprocess.CalledProcessError) as cause:
            print(f"not measured: {cause}")
            failed.append(name)
            continue
        print(f"{entry['stamp']['seconds']} s; other programs took {entry['stamp']['other_cores']} cores")
        results.store(name, entry)
        report.write(results, arguments.docs)
    if failed:
        print(f"not measured: {' '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
