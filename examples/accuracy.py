"""Measures the example networks on their test sets, exactly and with their approximations.

    python examples/accuracy.py target/release/ckks DATA [NAME ...]

DATA holds NAME.safetensors, the gzipped test files of MNIST and CIFAR-10's test_batch.bin.
The script fails if an image leaves a bound, or the approximations cost too much accuracy.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]

NETWORKS = ["mlp", "resnet20", "resnet20_silu", "vgg16"]
MOST_POINTS_LOST = 0.3


def mnist(data: Path) -> tuple[Floats, Bytes]:
    def read(name: str, header: int) -> Bytes:
        return np.frombuffer(gzip.decompress((data / name).read_bytes()), np.uint8, offset=header)

    pixels = read("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 784).astype(np.float64)
    return (pixels / 255 - 0.1307) / 0.3081, read("t10k-labels-idx1-ubyte.gz", 8)


def cifar(data: Path) -> tuple[Floats, Bytes]:
    records = np.fromfile(data / "test_batch.bin", np.uint8).reshape(-1, 3073)
    mean = np.array([0.485, 0.456, 0.406]).reshape(3, 1, 1)
    deviation = np.array([0.229, 0.224, 0.225]).reshape(3, 1, 1)
    return (records[:, 1:].reshape(-1, 3, 32, 32) / 255 - mean) / deviation, records[:, 0]


def simulate(ckks: Path, data: Path, name: str, images: Floats, *flags: str) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "images.npy")
        np.save(file, images)
        command = [str(ckks), "simulate", str(Path(__file__).with_name(f"{name}.ckks")), *flags]
        command += ["--weights", str(data / f"{name}.safetensors")]
        command += ["--input", f"x={file}", "--samples", str(len(images))]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(done.returncode)
    return np.loadtxt(done.stdout.splitlines(), delimiter=",", ndmin=2)


def measure(ckks: Path, data: Path, name: str, count: int) -> float:
    """Prints one row of the table, and returns the points of accuracy that were lost."""
    images, labels = mnist(data) if name == "mlp" else cifar(data)
    exact = simulate(ckks, data, name, images[:count])
    approximate = simulate(ckks, data, name, images[:count], "--approximate")
    before, after = (100 * float(np.mean(y.argmax(1) == labels[:count])) for y in (exact, approximate))
    moved = np.abs(approximate - exact).max(1)
    print(f"| {name} | {before:.2f}% | {after:.2f}% | {np.median(moved):.3f} | {moved.max():.3f} |", flush=True)
    return before - after


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ckks", type=Path, help="the ckks command")
    parser.add_argument("data", type=Path, help="the folder of weights and test sets")
    parser.add_argument("names", nargs="*", default=NETWORKS, help="networks to measure; all if absent")
    parser.add_argument("--images", type=int, default=10_000, help="how many test images to use")
    arguments = parser.parse_args()
    print("| Network | Exact | Approximated | Largest logit change: median image | worst image |")
    print("|---|---|---|---|---|")
    lost = [measure(arguments.ckks, arguments.data, name, arguments.images) for name in arguments.names]
    return int(max(lost) > MOST_POINTS_LOST)


if __name__ == "__main__":
    sys.exit(main())
