"""Figures drawn from the results. Each is `None` where something that it needs was not measured."""

from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

from ..results import Json, Results

MISSING = "not measured"

# The paper's seven workloads, and the jobs that time their modes.
WORKLOADS = {
    "LoLa": "small/lola-modes",
    "MLP": "small/mlp-modes",
    "ResNet-20": "networks/resnet20",
    "VGG-16": "networks/vgg16",
    "HMult Set 1": "modes/hmult-set1",
    "HMult Set 2": "modes/hmult-set2",
    "Bootstrap": "bootstrap/modes",
}
AGAINST_OPENFHE = {
    "HMult Set 1": "openfhe/hmult-set1",
    "HMult Set 2": "openfhe/hmult-set2",
    "Rotation Set 1": "openfhe/rotate-set1",
    "Bootstrap": "bootstrap/openfhe",
}


class Ratio(NamedTuple):
    middle: float
    spread: tuple[float, float] | None = None

    def show(self, digits: int = 2) -> str:
        spread = f" ({self.spread[0]:.{digits}f}–{self.spread[1]:.{digits}f})" if self.spread else ""
        return f"{self.middle:.{digits}f}{spread}"


def paired(above: Sequence[float], below: Sequence[float]) -> Ratio:
    """The median and the range of the ratios within each turn."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    return Ratio(median(ratios), (min(ratios), max(ratios)) if len(ratios) > 1 else None)


def sides(results: Results, job: str, above: str, below: str) -> Ratio | None:
    if not {above, below} <= results.get(job, {}).keys():
        return None
    return paired(*([turn["ms"] for turn in results[job][side]] for side in (above, below)))


def typical(turns: list[Json], field: str = "ms") -> float:
    return float(median(turn[field] for turn in turns))


def mode(results: Results, job: str, name: str) -> Json | None:
    return next((mode for mode in results.get(job, {}).get("modes", []) if mode["protection"] == name), None)


def overhead(results: Results, job: str, name: str) -> Ratio | None:
    """A mode's time over that of `none`, with its quartiles."""
    if not (mode(results, job, "none") and (found := mode(results, job, name))):
        return None
    low, high = found["ratio_quartiles"]
    return Ratio(found["ratio"], (low, high) if results[job]["runs"] > 1 else None)


def overheads(results: Results, name: str) -> list[float]:
    return [ratio.middle for job in WORKLOADS.values() if (ratio := overhead(results, job, name))]


def ntt_lead(results: Results, job: str, bits: int) -> Ratio | None:
    if job not in results:
        return None
    race = results[job]["primes"][str(bits)]
    return paired(race["peer_us"], race["ours_us"])


def duration(ms: float) -> str:
    value, unit = (ms / 1e3, "s") if ms >= 1e3 else (ms, "ms") if ms >= 1 else (ms * 1e3, "µs")
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} {unit}"


def markdown(head: list[str], rows: Iterable[list[str]]) -> str:
    """A row that is too short is marked as not measured."""
    padded = ((row + [MISSING] + [""] * len(head))[: len(head)] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *padded])
