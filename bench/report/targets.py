"""Each target beside its figure, and whether it is met."""

from collections.abc import Iterator
from statistics import mean

from ..results import Results
from .figures import (
    AGAINST_OPENFHE,
    WORKLOADS,
    Ratio,
    markdown,
    ntt_lead,
    overhead,
    overheads,
    sides,
    typical,
)

BOOTSTRAP_BITS, BOOTSTRAP_LEVELS = 15, 12


def row(work: str, bound: str, limit: float, ratio: Ratio | None, digits: int = 2) -> list[str]:
    if not ratio:
        return [work, f"{bound} {limit:g}"]
    is_met = ratio.middle >= limit if bound == "≥" else ratio.middle <= limit
    return [work, f"{bound} {limit:g}", ratio.show(digits), "met" if is_met else "**not met**"]


def slack(backend: str) -> int:
    """Without IFMA, leads are halved and allowances doubled."""
    return 1 if backend == "ifma" else 2


def backend_of(results: Results, job: str, side: str) -> str:
    turns = results.get(job, {}).get(side)
    return str(turns[0]["backend"]) if turns else side.replace("ours", "ifma")


def ntt(results: Results) -> Iterator[list[str]]:
    for job, usual in (("ntt/avx512", "ifma"), ("ntt/avx2", "avx2")):
        backend = results.get(job, {}).get("backend", usual)
        for bits in (50, 60) if results.covers(job) else ():
            limit = 1.5 if (backend, bits) == ("ifma", 50) else 1
            yield row(
                f"NTT, {bits} bits, `{backend}`: lead over `tfhe-ntt`",
                "≥",
                limit,
                ntt_lead(results, job, bits),
            )


def leads(results: Results, side: str) -> Iterator[list[str]]:
    for work, job in AGAINST_OPENFHE.items():
        backend = backend_of(results, job, side)
        limit = (5 if work == "Bootstrap" else 7) / slack(backend)
        yield row(f"{work}, `{backend}`: lead over OpenFHE", "≥", limit, sides(results, job, "peer", side))
    backend = backend_of(results, "small/lola", side)
    lola = sides(results, "small/lola", side, "peer")
    yield row(f"LoLa, `{backend}`: time in OpenFHE's Set 1 HMults", "≤", slack(backend) / 4, lola)


def bootstrap_quality(results: Results) -> Iterator[list[str]]:
    ours = results.get("bootstrap/openfhe", {}).get("ours")
    bits, levels = (
        Ratio(typical(ours, field)) if ours else None for field in ("worst_slot_bits", "levels_left")
    )
    yield row("Bootstrap: bits in the worst slot", "≥", BOOTSTRAP_BITS, bits, 1)
    yield row("Bootstrap: levels left", "≥", BOOTSTRAP_LEVELS, levels, 0)


def networks(results: Results, section: str, usual: str) -> Iterator[list[str]]:
    wheel = results.get("bootstrap/openfhe", {}).get("peer")
    for activation, name, limit in (("SiLU", "resnet20_silu", 4), ("ReLU", "resnet20", 8)):
        ours = results.get(f"{section}/{name}", {})
        backend = ours.get("backend", usual)
        ratio = Ratio(ours["ms"] / typical(wheel)) if ours and wheel else None
        work = f"ResNet-20, {activation}, `{backend}`: time in OpenFHE's bootstraps"
        yield row(work, "≤", limit * slack(backend), ratio)


def checks(results: Results) -> Iterator[list[str]]:
    for work, job in WORKLOADS.items():
        yield row(f"{work}: `sealed` over `none`", "≤", 1.084, overhead(results, job, "sealed"), 3)
    for name, limit in (("sealed", 1.068), ("paper", 1.05)):
        found = overheads(results, name)
        cells = row(f"Average: `{name}` over `none`", "≤", limit, Ratio(mean(found)) if found else None, 3)
        if 0 < len(found) < len(WORKLOADS):
            cells[-1] += f" on the {len(found)} of {len(WORKLOADS)} measured"
        yield cells


def table(results: Results) -> str:
    rows = [*ntt(results), *leads(results, "ours"), *bootstrap_quality(results)]
    rows += networks(results, "networks", "ifma")
    if results.has_avx512:
        rows += [*leads(results, "avx2"), *networks(results, "networks-avx2", "avx2")]
    rows += checks(results)
    for work, job in (("HMult Set 1", "threads/hmult-set1"), ("Bootstrap", "bootstrap/threads")):
        rows.append(row(f"{work}: lead of two threads over one", "≥", 1.8, sides(results, job, "one", "two")))
    return markdown(["Figure", "Target", "Measured", "Verdict"], rows)
