"""Writes a network's inputs into a folder, and prints the arguments that give them to `ckks bench kernel`.

It needs NumPy, so it runs in the peers' interpreter.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from examples.accuracy import Floats, cifar, mnist

from .tools import ROOT

LOLA = ROOT / "examples/lola"


def digit() -> Floats:
    pixels = np.loadtxt(LOLA / "digits.csv", delimiter=",")[0, 1:]
    return np.array(pixels.reshape(1, 28, 28) / 256, np.float64)


def convnet() -> dict[str, Floats]:
    """Seeded weights, since the time does not depend on them."""
    rng = np.random.default_rng(1)
    arrays = {"image": digit()}
    for weight, bias, shape in (
        ("kernels", "b0", (4, 1, 7, 7)),
        ("w1", "b1", (64, 256)),
        ("w2", "b2", (10, 64)),
    ):
        reach = float(np.sqrt(6 / np.prod(shape[1:])))
        arrays[weight] = rng.uniform(-reach, reach, shape)
        arrays[bias] = rng.uniform(-reach, reach, shape[0])
    return arrays


def lola_source() -> str:
    """What stands between the braces of the example's macro."""
    return (LOLA / "model.rs").read_text(encoding="utf-8").split("\nckks! {\n")[1].split("\n}\n")[0]


def lola() -> dict[str, Floats]:
    """The example's tensors, under the names of its kernel's arguments."""
    file = (LOLA / "weights.safetensors").read_bytes()
    start = 8 + int.from_bytes(file[:8], "little")
    header = json.loads(file[8:start])
    arrays = {"image": np.pad(digit(), ((0, 0), (0, 1), (0, 1)))}
    tensors = [f"{layer}.{part}" for layer in ("conv", "fc1", "fc2") for part in ("weight", "bias")]
    for name, tensor in zip(("kernels", "b0", "w1", "b1", "w2", "b2"), tensors, strict=True):
        low, high = header[tensor]["data_offsets"]
        numbers = np.frombuffer(file[start + low : start + high], {"F32": "<f4"}[header[tensor]["dtype"]])
        arrays[name] = numbers.reshape(header[tensor]["shape"]).astype(np.float64)
    return arrays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    name = options.name
    arguments: list[str | Path]
    if name == "lola":
        source = options.folder / "lola.ckks"
        source.write_text(lola_source(), encoding="utf-8")
        arrays, arguments = lola(), [source]
    elif name == "convnet":
        arrays, arguments = convnet(), [ROOT / "bench/convnet.ckks"]
    else:
        images, _ = mnist(options.data) if name == "mlp" else cifar(options.data)
        arrays = {"x": images[0]}
        arguments = [ROOT / f"examples/{name}.ckks", "--weights", options.data / f"{name}.safetensors"]
    flags = [str(argument) for argument in arguments]
    for argument, array in arrays.items():
        file = options.folder / f"{argument}.npy"
        np.save(file, array)
        flags += ["--input", f"{argument}={file}"]
    print(json.dumps(flags))


if __name__ == "__main__":
    main()
