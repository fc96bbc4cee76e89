"""Trains the LoLa digit classifier of main.rs, and writes its weights and ten test digits.

    OMP_NUM_THREADS=1 python train.py MNIST_FOLDER

The folder holds the four gzipped idx files of MNIST. Needs numpy and safetensors.
"""

import argparse
import gzip
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from safetensors.numpy import save_file

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Tensors = dict[str, Floats]

SEED = 2019
EPOCHS = 30
BATCH = 100
LEARNING_RATE = 2e-3
WEIGHT_DECAY = 0.05
LEAST_ACCURACY = 0.985
SHAPES = {"conv": (5, 1, 5, 5), "fc1": (100, 845), "fc2": (10, 100)}

# What the kernel in main.rs promises: the range of every weight, and the bound on each layer.
WEIGHT_RANGE = 1.0
BOUNDS = {"conv": 4.0, "fc1": 16.0, "fc2": 128.0}


@dataclass
class Layers:
    """What each layer reads, and what it gives before the square that follows."""

    inputs: Tensors
    outputs: Tensors


def load(folder: Path, part: str) -> tuple[Bytes, Bytes]:
    """Returns the images and the labels of `train` or `t10k`."""

    def read(name: str, header: int) -> Bytes:
        data = gzip.decompress((folder / f"{part}-{name}-ubyte.gz").read_bytes())
        return np.frombuffer(data, np.uint8, offset=header)

    return read("images-idx3", 16).reshape(-1, 28, 28), read("labels-idx1", 8)


def prepare(images: Bytes) -> Floats:
    """Scales pixels to [0, 1), and adds a zero row below and a zero column to the right."""
    return np.pad(images, ((0, 0), (0, 1), (0, 1))).astype(np.float32) / np.float32(256)


def forward(weights: Tensors, x: Floats) -> Layers:
    windows = sliding_window_view(x, (5, 5), axis=(1, 2))[:, ::2, ::2].reshape(len(x), 169, 25)
    conv = weights["conv.weight"].reshape(5, 25) @ windows.transpose(0, 2, 1)
    conv += weights["conv.bias"][:, None]
    features = np.square(conv).reshape(len(x), 845)
    fc1 = features @ weights["fc1.weight"].T + weights["fc1.bias"]
    hidden = np.square(fc1)
    fc2 = hidden @ weights["fc2.weight"].T + weights["fc2.bias"]
    return Layers(
        inputs={"conv": windows, "fc1": features, "fc2": hidden},
        outputs={"conv": conv, "fc1": fc1, "fc2": fc2},
    )


def gradients(weights: Tensors, layers: Layers, labels: Bytes) -> Tensors:
    """Returns the gradient of the mean cross-entropy."""
    logits = layers.outputs["fc2"]
    slope = np.exp(logits - logits.max(axis=1, keepdims=True))
    slope /= slope.sum(axis=1, keepdims=True)
    slope[np.arange(len(labels)), labels] -= 1
    slope /= len(labels)
    # Denormal numbers would slow every product below.
    slope[np.abs(slope) < 1e-12] = 0

    result = {}
    for name, before in [("fc2", "fc1"), ("fc1", "conv")]:
        result[f"{name}.weight"] = slope.T @ layers.inputs[name]
        result[f"{name}.bias"] = slope.sum(axis=0)
        squared = layers.outputs[before]
        slope = 2 * squared * (slope @ weights[f"{name}.weight"]).reshape(squared.shape)
    result["conv.weight"] = (slope @ layers.inputs["conv"]).sum(axis=0).reshape(SHAPES["conv"])
    result["conv.bias"] = slope.sum(axis=(0, 2))
    return result


def batches(images: Bytes, labels: Bytes, rng: np.random.Generator) -> Iterator[tuple[Floats, Bytes]]:
    """Yields every epoch's batches, with each image moved by up to a pixel each way."""
    moved = sliding_window_view(np.pad(images, ((0, 0), (1, 1), (1, 1))), (28, 28), axis=(1, 2))
    for _ in range(EPOCHS):
        for chosen in rng.permutation(len(images)).reshape(-1, BATCH):
            down, right = rng.integers(3, size=(2, BATCH))
            yield prepare(moved[chosen, down, right]), labels[chosen]


def train(images: Bytes, labels: Bytes) -> Tensors:
    """AdamW under a cosine schedule, with the weights held to their range."""
    rng = np.random.default_rng(SEED)
    weights: Tensors = {}
    for name, shape in SHAPES.items():
        limit = math.prod(shape[1:]) ** -0.5
        weights[f"{name}.weight"] = rng.uniform(-limit, limit, shape).astype(np.float32)
        weights[f"{name}.bias"] = rng.uniform(-limit, limit, shape[0]).astype(np.float32)
    means = {name: np.zeros_like(tensor) for name, tensor in weights.items()}
    squares = {name: np.zeros_like(tensor) for name, tensor in weights.items()}

    steps = EPOCHS * len(images) // BATCH
    for step, (x, answers) in enumerate(batches(images, labels, rng), start=1):
        rate = LEARNING_RATE * (1 + math.cos(math.pi * step / steps)) / 2
        for name, gradient in gradients(weights, forward(weights, x), answers).items():
            means[name] += 0.1 * (gradient - means[name])
            squares[name] += 0.001 * (np.square(gradient) - squares[name])
            spread = np.sqrt(squares[name] / (1 - 0.999**step)) + 1e-8
            weights[name] -= rate * (means[name] / (1 - 0.9**step) / spread + WEIGHT_DECAY * weights[name])
            np.clip(weights[name], -WEIGHT_RANGE, WEIGHT_RANGE, out=weights[name])
    return weights


def passes(weights: Tensors, images: Bytes, labels: Bytes) -> bool:
    """Prints the accuracy and each layer's largest value, and says whether the kernel may use them."""
    outputs = forward(weights, prepare(images)).outputs
    accuracy = float(np.mean(outputs["fc2"].argmax(axis=1) == labels))
    peaks = {name: float(np.abs(values).max()) for name, values in outputs.items()}
    print(f"accuracy on {len(labels):,} test images: {accuracy:.2%}")
    for name, peak in peaks.items():
        print(f"{name}: largest magnitude {peak:.2f}, bound {BOUNDS[name]:g}")
    return accuracy >= LEAST_ACCURACY and all(peak <= BOUNDS[name] for name, peak in peaks.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("mnist", type=Path, help="the folder with MNIST's idx files")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent, help="the folder to write to")
    arguments = parser.parse_args()
    if not arguments.output.is_dir():
        sys.exit(f"{arguments.output} is not a folder")
    try:
        training, (images, labels) = load(arguments.mnist, "train"), load(arguments.mnist, "t10k")
    except (OSError, EOFError, ValueError) as cause:
        sys.exit(f"cannot read MNIST from {arguments.mnist}: {cause}")

    weights = train(*training)
    if not passes(weights, images, labels):
        sys.exit("the accuracy is too low or a bound is broken, so nothing was written")
    save_file(weights, arguments.output / "weights.safetensors")
    firsts = [int(np.argmax(labels == digit)) for digit in range(10)]
    rows = np.column_stack([labels[firsts], images[firsts].reshape(10, -1)])
    np.savetxt(arguments.output / "digits.csv", rows, fmt="%d", delimiter=",")


if __name__ == "__main__":
    main()
