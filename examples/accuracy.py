"""Measures the example networks on their test sets, with the polynomials of an encrypted run.

    python examples/accuracy.py target/release/ckks DATA [NAME ...]

DATA holds NAME.safetensors, the gzipped test files of MNIST, CIFAR-10's test_batch.bin, and
optionally reference logits as NAME_logits.csv. The script fails if an image leaves a bound.
With --encrypted it really encrypts, which takes minutes an image and gigabytes of keys in TMPDIR.
"""

import argparse
import gzip
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Run = Callable[[Path, Path, str, Floats, list[str]], Floats]

NETWORKS = ["mlp", "resnet20", "resnet20_silu", "vgg16"]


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


def call(ckks: Path, command: str, name: str, *flags: str | Path) -> list[str]:
    kernel = Path(__file__).with_name(f"{name}.ckks")
    done = subprocess.run([ckks, command, kernel, *flags], stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(done.returncode)
    return done.stdout.splitlines()


def encrypted(ckks: Path, data: Path, name: str, images: Floats, flags: list[str]) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        secret, keys, file, requests, responses = (
            Path(folder, part) for part in ["secret.key", "eval.keys", "x.npy", "requests", "responses"]
        )
        requests.mkdir()
        files = [f"{index}.ct" for index in range(len(images))]
        call(ckks, "keygen", name, "--secret-key", secret, "--eval-keys", keys)
        for image, request in zip(images, files, strict=True):
            np.save(file, image)
            call(
                ckks,
                "encrypt",
                name,
                "--secret-key",
                secret,
                "--input",
                f"x={file}",
                "--output",
                requests / request,
            )
        started = time.monotonic()
        weights = data / f"{name}.safetensors"
        call(
            ckks,
            "run",
            name,
            "--eval-keys",
            keys,
            "--weights",
            weights,
            "--ciphertexts",
            requests,
            "--output",
            responses,
            *flags,
        )
        seconds = (time.monotonic() - started) / len(images)
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
        print(f"{name}: {seconds:.0f} s an image; no process so far has held over {memory:.1f} GiB")
        lines = [
            call(ckks, "decrypt", name, "--secret-key", secret, "--ciphertexts", responses / response)[0]
            for response in files
        ]
    return np.loadtxt(lines, delimiter=",", ndmin=2)


def simulate(ckks: Path, data: Path, name: str, images: Floats, flags: list[str]) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "images.npy")
        np.save(file, images)
        inputs = ["--input", f"x={file}", "--samples", str(len(images))]
        lines = call(ckks, "simulate", name, "--weights", data / f"{name}.safetensors", *inputs, *flags)
    return np.loadtxt(lines, delimiter=",", ndmin=2)


def measure(ckks: Path, data: Path, name: str, count: int, flags: list[str], run: Run) -> str:
    images, labels = mnist(data) if name == "mlp" else cifar(data)
    logits = run(ckks, data, name, images[:count], flags)
    accuracy = np.mean(logits.argmax(1) == labels[:count])
    line = f"{name}: {accuracy:.2%} of {len(logits)} images"
    if run is simulate:
        line += ", all within their bounds"
    file = data / f"{name}_logits.csv"
    if file.exists():
        reference = np.loadtxt(file, delimiter=",", ndmin=2)[:count]
        error = np.abs(logits[: len(reference)] - reference).max()
        line += f"; logits within {error:.2g} of the reference on the first {len(reference)}"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ckks", type=Path, help="the ckks command")
    parser.add_argument("data", type=Path, help="the folder of weights and test sets")
    parser.add_argument("names", nargs="*", default=NETWORKS, help="networks to measure; all if absent")
    parser.add_argument("--images", type=int, default=10_000, help="how many test images to use")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--exact", action="store_true", help="take the functions, not their polynomials")
    mode.add_argument("--encrypted", action="store_true", help="run on ciphertexts, as client and server")
    arguments = parser.parse_args()
    run = encrypted if arguments.encrypted else simulate
    flags = [] if arguments.exact else ["--approximate"]
    for name in arguments.names:
        if arguments.encrypted:
            flags = ["--memory", "15G" if name == "vgg16" else "11G"]
        print(measure(arguments.ckks, arguments.data, name, arguments.images, flags, run), flush=True)


if __name__ == "__main__":
    main()
