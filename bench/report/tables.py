"""The tables of times and ratios."""

from collections.abc import Callable
from statistics import mean, median

from ..jobs import PROFILED
from ..results import Json, Results
from .figures import (
    AGAINST_OPENFHE,
    WORKLOADS,
    duration,
    markdown,
    mode,
    ntt_lead,
    overhead,
    overheads,
    sides,
    typical,
)

# The paper's times over its unprotected OpenFHE, as its text gives them.
PAPER_MODES = {
    "sealed": "",
    "paper": "1.060–1.084",
    "paper-no-fusion": "1.104–1.125",
    "paper-no-buckets": "1.241–1.257",
    "basic": "1.307–1.353",
    "partial": "",
    "dmr": "2.153–2.223",
}
PAPER_OPERATORS = {"NTT": ["1.086", "1.385"], "BConv": ["1.03", "1.10"], "EWM": ["1.160", "2.311"]}


def peers(results: Results) -> str:
    def describe(turns: list[Json]) -> str:
        levels = f", {turns[0]['levels_left']} levels left" if turns[0].get("levels_left") else ""
        bits, gib = typical(turns, "worst_slot_bits"), typical(turns, "peak_mib") / 1024
        return f"**{duration(typical(turns))}**, {bits:.1f} bits, {gib:.1f} GiB{levels}"

    def row(work: str, peer: str, job: str) -> list[str]:
        if not (lead := sides(results, job, "peer", "ours")):
            return [work, peer]
        entry = results[job]
        avx2 = duration(typical(entry["avx2"])) if "avx2" in entry else ""
        # SEAL's jobs time our side again for their ratio. That time already stands beside OpenFHE's.
        ours, avx2 = ("as above", "") if peer == "SEAL" else (describe(entry["ours"]), avx2)
        return [work, peer, describe(entry["peer"]), ours, lead.show(1), avx2]

    rows = [row(work, "OpenFHE", job) for work, job in AGAINST_OPENFHE.items()]
    for work, job in AGAINST_OPENFHE.items():
        if job.startswith("openfhe/"):
            rows.append(row(work, "SEAL", job.replace("openfhe/", "seal/")))
    rows.append(row("Small convolutional network", "TenSEAL", "small/convnet"))
    forced = ["Ours on `avx2`"] if results.has_avx512 else []
    return markdown(["Work", "Peer", "The peer's", "Ours", "Lead", *forced], rows)


def networks(results: Results) -> str:
    def yardstick(job: str) -> str:
        if job == WORKLOADS["LoLa"] and (ratio := sides(results, "small/lola", "ours", "peer")):
            return f"{ratio.middle:.2f} Set 1 HMults"
        wheel = results.get("bootstrap/openfhe", {}).get("peer")
        is_deep = job.startswith("networks")
        return f"{results[job]['ms'] / typical(wheel):.1f} bootstraps" if wheel and is_deep else ""

    def row(work: str, job: str) -> list[str]:
        if not (run := results.get(job)):
            return [work]
        error, gib = 2 ** -run["worst_slot_bits"], run["peak_mib"] / 1024
        return [
            work,
            duration(run["ms"]),
            # The deep networks have theirs over more images on another page.
            "[over more images](networks.md#encrypted)" if job.startswith("networks") else f"{error:.2g}",
            f"{gib:.1f} GiB",
            yardstick(job),
            run.get("memory", ""),
            str(run["runs"]),
        ]

    jobs = {work: WORKLOADS[work] for work in ("LoLa", "MLP", "ResNet-20", "VGG-16")}
    jobs["ResNet-20 with SiLU"] = "networks/resnet20_silu"
    forced = {f"{work}, on `avx2`": job.replace("networks/", "networks-avx2/") for work, job in jobs.items()}
    jobs |= {work: job for work, job in forced.items() if job.startswith("networks-avx2/") and job in results}
    head = [
        "Network",
        "`sealed`",
        "Largest error in a logit",
        "Peak memory, with key generation",
        "In OpenFHE's time",
        "`--memory`",
        "Runs",
    ]
    return markdown(head, (row(work, job) for work, job in jobs.items()))


def modes(results: Results) -> str:
    jobs = WORKLOADS.values()
    rows = [["Rounds", *(str(results.get(job, {}).get("runs", "–")) for job in jobs), "", ""]]
    for name, paper in PAPER_MODES.items():
        cells = [ratio.show(3) if (ratio := overhead(results, job, name)) else "–" for job in jobs]
        ratios = overheads(results, name)
        rows.append([f"`{name}`", *cells, f"{mean(ratios):.3f}" if ratios else "–", paper])
    return markdown(["Mode", *WORKLOADS, "Average", "In the paper"], rows)


def operators(results: Results) -> str:
    checked = PROFILED[1:]
    profile = {
        found["protection"]: found["operator_ms"]
        for found in results.get("modes/operators", {}).get("modes", [])
    }

    def row(name: str) -> list[str]:
        if not (bare := profile.get("none", {}).get(name)):
            return [name]
        ratios = [f"{profile[checks].get(name, 0) / bare:.2f}" for checks in checked]
        return [
            name,
            f"{bare / sum(profile['none'].values()):.0%}",
            *ratios,
            *PAPER_OPERATORS.get(name, ["", ""]),
        ]

    head = [
        "Operator",
        "Share of `none`",
        *(f"`{name}`" for name in checked),
        "The paper's own",
        "The paper's basic",
    ]
    return markdown(head, map(row, ("NTT", "INTT", "BConv", "EWM", "add")))


def profile(results: Results) -> str:
    counts = results.get("profile/hmult-set2", {}).get("modes", {})

    def row(name: str, event: str, label: str) -> list[str]:
        if not (bare := counts.get("none", {}).get(name, {}).get(event)):
            return [name, label]
        # Under `basic`, BConv runs the kernel of add, and cannot be told from it.
        found = (counts[checks].get(name) for checks in PROFILED[1:])
        ratios = [f"{own[event] / bare:.2f}" if own else "–" for own in found]
        return [name, label, f"{bare / 1e6:.3g} M", *ratios]

    events = {"Ir": "instructions", "Dr": "L1 loads", "D1mr": "L1 misses"}
    rows = (row(name, *event) for name in ("NTT/INTT", "BConv", "EWM", "all") for event in events.items())
    return markdown(["Operator", "Count", *(f"`{name}`" for name in PROFILED)], rows)


def ntt(results: Results) -> str:
    rows = []
    for job, features in (("ntt/avx512", "with AVX-512"), ("ntt/avx2", "AVX2 only")):
        for bits in ("50", "60") if results.covers(job) else ():
            race = results.get(job, {}).get("primes", {}).get(bits)
            times = [duration(median(race[side]) / 1e3) for side in ("ours_us", "peer_us")] if race else []
            lead = ntt_lead(results, job, int(bits))
            rows.append([f"{bits} bits, {features}", *times, *([lead.show()] if lead else [])])
    return markdown(["Prime", "Ours", "`tfhe-ntt`", "Lead"], rows)


def limits(results: Results) -> str:
    head = ["Work and limit", "Needs", "One core gives", "Least time", "Measured", "Distance"]
    rows = [["NTT, multipliers"], ["HMult Set 1, multipliers"], ["HMult Set 1, memory"]]
    race = results.get("ntt/avx512") or results.get("ntt/avx2", {})
    if limit := race.get("limits"):
        ntt_ms, instruction = median(race["primes"]["50"]["ours_us"]) / 1e3, f" {limit['instruction']}"
        hmult_ms = (mode(results, "modes/hmult-set1", "none") or {}).get("ms")
        # One machine's time says nothing against another's limits.
        if hmult_ms and results["modes/hmult-set1"]["stamp"]["processor"] != race["stamp"]["processor"]:
            hmult_ms = None
        multiplies, bandwidth = limit["multiplies_per_second"], limit["bytes_per_second"]
        cases = [
            (limit["ntt_multiplies"], multiplies, instruction, ntt_ms),
            (limit["hmult_multiplies"], multiplies, instruction, hmult_ms),
            (limit["hmult_bytes"], bandwidth, "B", hmult_ms),
        ]
        for row, (need, rate, unit, ms) in zip(rows, cases, strict=True):
            least = 1e3 * need / rate
            row += [f"{need / 1e6:.3g} M{unit}", f"{rate / 1e9:.3g} G{unit}/s", duration(least)]
            row += [duration(ms), f"{ms / least:.2f}"] if ms else []
    return markdown(head, rows)


def threads(results: Results) -> str:
    jobs = {"HMult Set 1": "threads/hmult-set1", "Bootstrap": "bootstrap/threads"}
    gains = {work: sides(results, job, "one", "two") for work, job in jobs.items()}
    rows = ([work, gain.show()] if gain else [work] for work, gain in gains.items())
    return markdown(["Work", "Two threads over one"], rows)


def machine(results: Results) -> str:
    """The processor of most jobs, and the jobs that had another."""
    jobs: dict[str, list[str]] = {}
    for job, entry in results.items():
        vectors = "AVX-512" if entry["stamp"]["avx512"] else "AVX2 and no AVX-512"
        jobs.setdefault(f"{entry['stamp']['processor']}, with {vectors}", []).append(f"`{job}`")
    if not jobs:
        return "Nothing has been measured."
    usual, *others = sorted(jobs, key=lambda processor: -len(jobs[processor]))
    exceptions = (f"{', '.join(jobs[other])} ran on: {other}." for other in others)
    return "\n".join([f"The tables were measured on: **{usual}**.", *exceptions])


TABLES: dict[str, Callable[[Results], str]] = {
    table.__name__: table
    for table in (machine, peers, networks, threads, modes, operators, profile, ntt, limits)
}
