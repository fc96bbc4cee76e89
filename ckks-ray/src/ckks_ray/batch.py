"""A batch from start to end."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ckks_ray.connection import connected
from ckks_ray.dispatch import Dispatcher, Limits
from ckks_ray.fleet import Fleet
from ckks_ray.folders import Folders
from ckks_ray.kernel import File, Kernel, check, find_binary, needs
from ckks_ray.summary import BatchError, Summary

AnyPath = str | os.PathLike[str]


def run_batch(
    program: AnyPath,
    *,
    eval_keys: AnyPath,
    ciphertexts: AnyPath,
    output: AnyPath,
    weights: AnyPath | Sequence[AnyPath] | None = None,
    inputs: Mapping[str, AnyPath] | None = None,
    columns: Mapping[str, str] | None = None,
    stored: Mapping[str, AnyPath] | None = None,
    address: str | None = None,
    kernel: str | None = None,
    protection: str | None = None,
    threads: int | None = None,
    workers: int | None = None,
    retire_after: int = 3,
    wait: float = 60.0,
    progress: bool = False,
) -> Summary:
    """Answers each `NAME.ct` in `ciphertexts` with `NAME.ct` in `output`, unless that is there already.

    The arguments are the flags of `ckks-ray`. A request that fails is listed in the summary, and the rest
    finish. Raises `BatchError` if the batch cannot be run, and `OSError` if an output cannot be written.
    """
    folders = Folders(Path(ciphertexts), Path(output))
    folders.prepare()
    files = [File("", Path(program)), File("--eval-keys=", Path(eval_keys))]
    models = [weights] if isinstance(weights, str | os.PathLike) else weights or []
    files += [File("--weights=", Path(path)) for path in models if path]
    files += [File(f"--input={name}=", Path(path)) for name, path in (inputs or {}).items()]
    files += [File.stored(name, os.fspath(path)) for name, path in (stored or {}).items()]
    flags = [f"--{flag}={value}" for flag, value in [("kernel", kernel), ("protection", protection)] if value]
    choices = [f"--columns={name}={choice}" for name, choice in (columns or {}).items()]
    command = Kernel(find_binary(), files, flags + choices)
    need = needs(command.binary, Path(program), flags)
    need = replace(need, cores=threads, fixed_cores=True) if threads else need
    check(command)

    count = sum(1 for _ in folders.missing())
    summary = Summary(skipped=sum(1 for _ in folders.names()) - count)
    if not count:
        return summary
    folders.responses.mkdir(parents=True, exist_ok=True)
    with connected(address) as nodes_may_join:
        limits = Limits(workers, retire_after, wait if nodes_may_join else 0.0)
        interval = 0.1 if sys.stderr.isatty() else 10.0
        with (
            closing(Fleet(command, need, summary)) as fleet,
            tqdm(total=count, unit="request", disable=not progress, mininterval=interval) as bar,
        ):
            Dispatcher(fleet, folders, limits, summary, count, bar.update).run()
    if not summary.nodes and summary.unfinished:
        cores, mib = fleet.needs.cores, need.memory >> 20
        raise BatchError(f"no node has the {cores} cores and {mib} MiB that a worker needs")
    return summary
