"""The bytes that the nodes get for a file. They have no folders, so a model in shards travels as one file."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_PIECE_BYTES = 32 << 20
_LENGTH = struct.Struct("<Q")


def pieces(path: Path, start: int = 0, end: int | None = None) -> Iterator[bytes]:
    """In pieces, so that no process holds all of a large key."""
    end = path.stat().st_size if end is None else end
    with path.open("rb") as file:
        file.seek(start)
        for at in range(start, end, _PIECE_BYTES):
            yield file.read(min(_PIECE_BYTES, end - at))


def weights(path: Path) -> Iterator[bytes]:
    """A .safetensors file, or the one that an index stands for. `ckks` must have accepted it."""
    with path.open("rb") as file:
        is_index = any(file.read(_LENGTH.size)[4:])
    return _joined(path) if is_index else pieces(path)


def _joined(path: Path) -> Iterator[bytes]:
    index = json.loads(path.read_bytes())
    shards = {name: _header(path.parent / name) for name in set(index["weight_map"].values())}
    header: dict[str, Any] = {}
    tied: dict[str, str] = {}
    spans, size = [], 0
    for name, shard in sorted(index["weight_map"].items()):
        tensors, data_start = shards[shard]
        remarks = tensors.get("__metadata__") or {}
        tensor = tensors.get(name) or tensors[remarks[name]]
        start, end = tensor["data_offsets"]
        header[name] = {**tensor, "data_offsets": [size, size + end - start]}
        spans.append((path.parent / shard, data_start + start, data_start + end))
        size += end - start
        tied = remarks | tied
    tied |= {key: value for key, value in (index.get("metadata") or {}).items() if isinstance(value, str)}
    text = json.dumps({"__metadata__": tied, **header}).encode()
    yield _LENGTH.pack(len(text)) + text
    for span in spans:
        yield from pieces(*span)


def _header(shard: Path) -> tuple[dict[str, Any], int]:
    """Also returns where the data starts."""
    with shard.open("rb") as file:
        (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
        return json.loads(file.read(length)), _LENGTH.size + length
