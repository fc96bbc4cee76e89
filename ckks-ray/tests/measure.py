"""Measures LoLa batches on a Ray cluster of this machine, which should be otherwise idle.

ckks-ray/tests/isolated python ckks-ray/tests/measure.py [COUNT]
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

from rig import Batch, finish, machines


def through_ray(batch: Batch, address: str, workers: int) -> tuple[float, int]:
    """Seconds once keys are loaded, and the driver's peak of private memory in MiB."""
    batch.forget_answers()
    driver, peak = batch.start(f"--address={address}", "--threads=1", f"--workers={workers}"), 0
    while driver.poll() is None:
        found = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{driver.pid}/status").read_text())
        peak = max(peak, int(found[1]) >> 10 if found and batch.answered() else 0)
        time.sleep(0.5)
    seconds = finish(driver)["seconds"]
    assert batch.files("answers").items() <= batch.files("expected").items()
    return seconds, peak


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        batch = Batch.lola(Path(folder), count)
        said = batch.ckks("run", *batch.server, "--ciphertexts=requests", "--output=expected", "--threads=1")
        alone = float(re.findall(r"answered in ([\d.]+) s", said)[0])
        with machines() as cluster:
            cluster.add()
            cluster.add()
            one, memory = through_ray(batch, cluster.address, 1)
            two, _ = through_ray(batch, cluster.address, 2)
            for request in sorted(Path(folder, "requests").iterdir())[count // 10 :]:
                request.unlink()
            _, memory_of_a_tenth = through_ray(batch, cluster.address, 1)
    print(f"{count} requests, load average {os.getloadavg()[0]:.1f} at the end")
    print(f"ckks run, one thread: {alone:.1f} s")
    print(f"one worker:           {one:.1f} s, {one / alone - 1:+.1%}")
    print(f"two workers:          {two:.1f} s, {one / two:.2f} times the throughput of one")
    print(f"driver memory:        {memory} MiB, and {memory_of_a_tenth} MiB for {count // 10} requests")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
