"""What is measured, as `section/job`, the cheapest sections first.

A machine's speed drifts, so both sides of every ratio take turns within one job where time allows.
"""

from collections.abc import Callable
from functools import partial

from . import profile
from .results import Json, has_avx512
from .tools import Tools

MODES = ["none", "sealed", "paper", "paper-no-fusion", "paper-no-buckets", "basic", "partial", "dmr"]
PROFILED = ["none", "sealed", "paper", "basic"]
AVX2 = ("--backend", "avx2")
BOOTSTRAP = "bootstrap-set1"


def in_turns(rounds: int, **sides: Callable[[], Json]) -> Json:
    turns = [{name: side() for name, side in sides.items()} for _ in range(rounds)]
    return {name: [turn[name] for turn in turns] for name in sides}


def against(tools: Tools, name: str, peer: list[str], peer_runs: int) -> Json:
    with tools.workload(name) as work, tools.peer(*peer) as time:
        return in_turns(
            tools.options.rounds,
            peer=lambda: time(peer_runs),
            ours=lambda: tools.ours(work, 15),
            **({"avx2": lambda: tools.ours(work, 9, *AVX2)} if has_avx512() else {}),
        )


def seal(tools: Tools, name: str) -> Json:
    with tools.workload(name) as work, tools.peer("seal", *work) as time:
        return in_turns(1, peer=lambda: time(3), ours=lambda: tools.ours(work, 15))


def bootstrap(tools: Tools) -> Json:
    with tools.workload(BOOTSTRAP) as work:
        # The wheel ends before we start, since both sets of keys would not fit in memory.
        with tools.peer("openfhe", *work) as time:
            peer = time(1)
        sides = {"peer": [peer], "ours": [tools.ours(work, 3)]}
        return {**sides, "avx2": [tools.ours(work, 1, *AVX2)]} if has_avx512() else sides


def modes(tools: Tools, name: str, runs: int, compared: list[str], *flags: str) -> Json:
    with tools.workload(name) as work:
        return tools.ours(work, runs, "--compare", ",".join(compared), *flags)


def threads(tools: Tools, name: str, runs: int) -> Json:
    with tools.workload(name) as work:
        one, two = (partial(tools.ours, work, runs, threads=count) for count in (1, 2))
        return in_turns(tools.options.rounds, one=one, two=two)


def network(tools: Tools, name: str, *flags: str, compare: bool) -> Json:
    options = tools.options
    compared = ["none", *options.network_modes.split(",")] if compare else ["sealed"]
    runs = options.network_runs if compare else 1
    memory = options.network_memory
    return {**modes(tools, name, runs, compared, "--memory", memory, *flags), "memory": memory}


JOBS: dict[str, Callable[[Tools], Json]] = {
    "openfhe/hmult-set1": lambda tools: against(tools, "hmult-set1", ["openfhe", "hmult", "set1"], 3),
    "openfhe/hmult-set2": lambda tools: against(tools, "hmult-set2", ["openfhe", "hmult", "set2"], 7),
    "openfhe/rotate-set1": lambda tools: against(tools, "rotate-set1", ["openfhe", "rotate", "set1"], 3),
    "modes/hmult-set1": lambda tools: modes(tools, "hmult-set1", 24, MODES),
    "modes/hmult-set2": lambda tools: modes(tools, "hmult-set2", 64, MODES),
    "modes/operators": lambda tools: modes(tools, "hmult-set1", 32, PROFILED, "--operators"),
    "profile/hmult-set2": lambda tools: profile.measure(tools, PROFILED),
    "threads/hmult-set1": lambda tools: threads(tools, "hmult-set1", 15),
    "small/lola": lambda tools: against(tools, "lola", ["openfhe", "hmult", "set1"], 3),
    "small/lola-modes": lambda tools: modes(tools, "lola", 24, MODES),
    "small/mlp-modes": lambda tools: modes(tools, "mlp", 24, MODES),
    "small/convnet": lambda tools: against(tools, "convnet", ["tenseal"], 1),
    "seal/hmult-set1": lambda tools: seal(tools, "hmult-set1"),
    "seal/hmult-set2": lambda tools: seal(tools, "hmult-set2"),
    "seal/rotate-set1": lambda tools: seal(tools, "rotate-set1"),
    "ntt/avx512": lambda tools: tools.ntt("avx512"),
    "ntt/avx2": lambda tools: tools.ntt("peer"),
    "bootstrap/openfhe": bootstrap,
    "bootstrap/modes": lambda tools: modes(tools, BOOTSTRAP, 3, MODES),
    "bootstrap/threads": lambda tools: threads(tools, BOOTSTRAP, 3),
    "networks/resnet20_silu": lambda tools: network(tools, "resnet20_silu", compare=False),
    "networks/resnet20": lambda tools: network(tools, "resnet20", compare=True),
    "networks/vgg16": lambda tools: network(tools, "vgg16", compare=True),
    "networks-avx2/resnet20_silu": lambda tools: network(tools, "resnet20_silu", *AVX2, compare=False),
    "networks-avx2/resnet20": lambda tools: network(tools, "resnet20", *AVX2, compare=False),
}
