"""Sets up one peer's work. Then it reads counts of runs, one a line, and answers each with a line of JSON.

echo 5 | OMP_NUM_THREADS=1 python -m bench.peers openfhe hmult set1
"""

import json
import resource
import statistics
import sys
import timeit
from importlib import import_module, metadata

import numpy as np

from . import Work

WHEELS = {"openfhe": "openfhe", "seal": "tenseal", "tenseal": "tenseal"}


def main() -> None:
    peer, *arguments = sys.argv[1:]
    # Only one library is loaded, so the peak of memory is its own.
    work: Work = import_module(f"bench.peers.{peer}").prepare(*arguments)
    result = work.run()  # This also warms up.
    error = np.abs(np.array(work.decrypt(result)) - work.expected).max()
    facts = {
        "wheel": f"{WHEELS[peer]} {metadata.version(WHEELS[peer])}",
        "worst_slot_bits": -float(np.log2(error)),
        "levels_left": work.levels_left(result) if work.levels_left else None,
    }
    del result
    for line in sys.stdin:
        seconds = statistics.median(timeit.repeat(work.run, number=1, repeat=int(line)))
        peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(json.dumps({"ms": 1e3 * seconds, "runs": int(line), "peak_mib": peak_mib, **facts}), flush=True)


if __name__ == "__main__":
    main()
