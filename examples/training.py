"""Trains a logistic regression on an encrypted table. Each run goes on from the weights that the last one stored.

python examples/training.py target/release/ckks
"""

import time

import numpy as np
from session import Floats, from_arguments

RUNS = 20
TOLERANCE = 0.01


def made_up_table(rows: int, features: int) -> Floats:
    random = np.random.default_rng(1)
    samples = random.uniform(-1, 1, (rows, features))
    labels = np.sign(samples @ random.uniform(-1, 1, features) + random.normal(size=rows))
    return np.asarray(samples * labels[:, None], np.float64)


def main() -> None:
    with from_arguments("training.ckks", __doc__, {"ROWS": 64, "FEATURES": 4}) as session:
        table = made_up_table(int(session.constant("ROWS")), int(session.constant("FEATURES")))
        weights: Floats = np.zeros(table.shape[1])

        session.call("keygen --secret-key secret --eval-keys keys")
        session.encrypt("step", "table", table)
        session.encrypt("step", "weights", weights).rename(session.folder / "0.ct")
        started = time.monotonic()
        for run in range(RUNS):
            session.call(
                f"run --eval-keys keys --stored table=table.ct --stored weights={run}.ct --output {run + 1}.ct"
            )
            weights = weights + session.constant("RATE") * (
                table.T @ (1 / (1 + np.exp(table @ weights)))
            ) / len(table)
        print(
            f"keys {session.mebibytes('keys'):.0f} MiB, {(time.monotonic() - started) / RUNS:.1f} s for each run"
        )

        found = session.decrypt("step", f"{RUNS}.ct")
        error = np.abs(found - weights).max()
        print(f"weights {found.round(3)}")
        print(
            f"{np.mean(table @ found > 0):.0%} of the rows right, largest difference from NumPy {error:.1e}"
        )
        if not error < TOLERANCE:
            raise SystemExit("the encrypted weights are wrong")


if __name__ == "__main__":
    main()
