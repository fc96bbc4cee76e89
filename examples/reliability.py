"""Runs the fault campaigns of docs/reliability.md, and prints their tables as Markdown.

    python examples/reliability.py target/release/ckks DATA OUT [PATTERN ...]

DATA is as for accuracy.py. Each campaign leaves its log, summary and plot in a folder of OUT, and
is not run again while that has a summary. The script fails if a single fault was silent under sealed.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import mnist

PLACES = {"ntt": 50_000, "bconv": 50_000, "ewm": 50_000, "automorphism": 10_000, "add": 10_000}
SINGLE = ["word", "load", "memory", "stored"]
LASTING = ["double", "recovery", "lane", "core", "only-core"]
OUTCOMES = ["trials", "masked", "recovered", "stopped", "crashed", "hung", "silent"]
IMAGES = 40
RATES = "0,0.1,0.3,1,3,10"

# It uses a rotation key, the relinearisation key and a plaintext.
SMALL_KERNEL = """pub fn small(#[range(0.0, 4.0)] x: Cipher<3>, w: Plain<3>) -> (Cipher<1>, Cipher<3>) {
    let y = x * x;
    (dot(y, w), y)
}
"""


def write_inputs(data: Path, out: Path) -> None:
    images, labels = mnist(data)
    pixels = np.round((images[:IMAGES] * 0.3081 + 0.1307) * 255).reshape(-1, 1, 28, 28)
    padded = np.pad(np.abs(pixels) / 256, [(0, 0), (0, 0), (0, 1), (0, 1)])
    np.save(out / "mlp.npy", images[:IMAGES])
    np.save(out / "lola.npy", padded)
    np.save(out / "lola-1.npy", padded[0])
    np.save(out / "mlp-1.npy", images[0])
    np.savetxt(out / "labels.csv", labels[:IMAGES], "%d")
    np.savetxt(out / "label.csv", labels[:1], "%d")
    (out / "x.csv").write_text("1,2,3\n")
    (out / "w.csv").write_text("1,-1,1\n")
    (out / "secure.ckks").write_text(SMALL_KERNEL)
    (out / "small.ckks").write_text(f"#[params(log_n = 12, insecure)]\n{SMALL_KERNEL}")


def campaigns(data: Path, lola: Path) -> Iterator[tuple[str, list[str | Path]]]:
    """Each campaign's name and flags. They run in OUT."""

    def operators(flags: str, circuit: str = "small") -> list[str | Path]:
        return [*f"--circuit {circuit} {flags}".split()]

    def network(name: str, flags: str) -> list[str | Path]:
        kernel = lola if name == "lola" else Path(__file__).resolve().with_name(f"{name}.ckks")
        return [kernel, "--weights", data / f"{name}.safetensors", *flags.split()]

    def small(flags: str, kernel: str = "small") -> list[str | Path]:
        return [*f"{kernel}.ckks --input x=x.csv --input w=w.csv {flags}".split()]

    for place, count in PLACES.items():
        flags = f"--sample executed --place {place} --corrupted {count}"
        yield (
            f"detection/sealed-{place}",
            operators(flags, "operators" if place in ["ntt", "bconv"] else "small"),
        )
    kernels = f"--sample executed --place {','.join(PLACES)}"
    for mode in ["paper", "none"]:
        yield f"detection/{mode}", operators(f"{kernels} --protection {mode} --corrupted 5000")
    for backend in ["avx512", "avx2", "scalar"]:
        yield f"backends/{backend}", operators(f"--sample time --backend {backend} --trials 5000")
    yield "backends/wide", operators("--sample time --trials 5000", "wide")
    yield "scalar/anywhere", operators("--sample address --trials 20000")
    yield "scalar/checker", operators("--sample address --place checker --trials 5000")
    for kind in SINGLE:
        yield f"single/{kind}", operators(f"--fault {kind} --sample address --trials 5000")
    for kind in LASTING:
        yield (
            f"lasting/{kind}",
            operators(f"--fault {kind} --sample executed --trials {20_000 if kind == 'lane' else 5000}"),
        )
    yield "real/hmult", operators("--sample time --trials 1000", "hmult")
    yield "real/lola", network("lola", "--input x=lola-1.npy --sample time --trials 300")
    yield "real/bootstrap", operators("--sample time --trials 2000", "bootstrap")
    for threads in [1, 2]:
        yield f"commands/run-{threads}", small(f"--command run --threads {threads} --trials 10000")
    yield "commands/run-by-address", small("--command run --sample address --trials 2000")
    for command in ["store", "run"]:
        yield f"commands/stored-{command}", small(f"--command {command} --stored x --trials 1000")
    for command in ["keygen", "extend", "encrypt", "decrypt"]:
        yield f"commands/{command}", small(f"--command {command} --trials 1000")
    for threads in [1, 2]:
        yield (
            f"commands/secure-{threads}",
            small(f"--command run --threads {threads} --trials 10000", "secure"),
        )
    yield (
        "damage/lola",
        network("lola", "--input x=lola-1.npy --labels label.csv --protection none --faults 1"),
    )
    for name in ["lola", "mlp"]:
        flags = f"--input x={name}.npy --samples {IMAGES} --labels labels.csv --curve {RATES}"
        yield f"curves/{name}", network(name, flags)
    yield "scalar/wide", operators("--sample address --trials 20000", "wide")
    for place in ["ewm", "automorphism", "add"]:
        yield f"maps/{place}", operators(f"--sample time --place {place} --corrupted {PLACES[place]}", "map")
    yield "maps/anywhere", operators("--sample address --trials 20000", "map")
    yield "maps/wide", operators("--sample time --trials 5000", "wide-map")
    for backend in ["avx2", "scalar"]:
        yield f"maps/{backend}", operators(f"--sample time --backend {backend} --trials 5000", "map")
    yield "maps/vectors", operators("--sample time --place vectors --trials 5000", "map")
    for kind in SINGLE:
        yield f"maps/{kind}", operators(f"--fault {kind} --sample time --trials 5000", "map")
    for kind in ["double", "lane"]:
        yield f"lasting/map-{kind}", operators(f"--fault {kind} --sample time --trials 10000", "map")


def instructions(ckks: Path, out: Path, name: str, flags: list[str | Path]) -> str:
    """Those of one unprotected run of a network, counted by Valgrind, which knows no AVX-512."""
    run = "<ckks_runtime::executor::run::Run>::finish"
    with tempfile.TemporaryDirectory() as folder:
        valgrind = f"valgrind -q --tool=callgrind --zero-before={run} --dump-after={run}".split()
        bench = f"--input x={name}-1.npy --protection none --backend avx2 --threads 1 --runs 1".split()
        command = [
            *valgrind,
            f"--callgrind-out-file={folder}/run",
            ckks,
            "bench",
            "kernel",
            *flags[:3],
            *bench,
        ]
        subprocess.run(command, cwd=out, stdout=subprocess.DEVNULL, check=True)
        return str(re.findall(r"summary: (\d+)", Path(folder, "run.2").read_text())[0])


def row(label: str, counts: dict[str, Any]) -> str:
    low, high = (100 * rate for rate in counts["silent_of_corrupted"])
    bounds = f"{low:.3g}% to {high:.3g}%" if low else f"under {high:.2g}%"
    return f"| {label} | {' | '.join(f'{counts[outcome]:,}' for outcome in OUTCOMES)} | {bounds} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ckks", type=Path, help="the ckks command")
    parser.add_argument("data", type=Path, help="the folder of weights and test sets")
    parser.add_argument("out", type=Path, help="the folder for inputs and results")
    parser.add_argument("patterns", nargs="*", default=["*"], help="campaigns to run, such as 'detection/*'")
    parser.add_argument("--lola", type=Path, help="the kernel for lola.safetensors [DATA/../cases/lola.ckks]")
    arguments = parser.parse_args()
    data, out = arguments.data.resolve(), arguments.out
    out.mkdir(parents=True, exist_ok=True)
    if not (out / "small.ckks").exists():
        write_inputs(data, out)

    holes = []
    print(
        f"| campaign | {' | '.join(OUTCOMES)} | silent, of corrupted |\n|---|{'--:|' * (len(OUTCOMES) + 1)}"
    )
    for seed, (name, flags) in enumerate(
        campaigns(data, (arguments.lola or data / "../cases/lola.ckks").resolve())
    ):
        if not any(fnmatch(name, pattern) for pattern in arguments.patterns):
            continue
        file = out / name / "summary.json"
        if not file.exists():
            if name.startswith("curves/"):
                count = instructions(arguments.ckks.resolve(), out, Path(name).name, flags)
                flags = [*flags, "--backend", "avx2", "--per-instruction", count]
            command = [arguments.ckks.resolve(), "inject", *flags, "--seed", str(seed), "--out", name]
            subprocess.run(command, cwd=out, stdout=subprocess.DEVNULL, check=False)
        summary = json.loads(file.read_text()) if file.exists() else {}
        if "all" not in summary:
            print(f"| {name} | {'see its table.txt' if summary else 'did not run'} |", flush=True)
            continue
        print(row(name, summary["all"]), flush=True)
        if summary["protection"] != "sealed":
            print(
                *(row(f"{name}, {place}", counts) for place, counts in summary["by_place"].items()), sep="\n"
            )
        elif summary["all"]["silent"] and not name.startswith("lasting/"):
            holes.append(name)
    if holes:
        sys.exit(f"silent faults under sealed in {', '.join(holes)}")


if __name__ == "__main__":
    main()
