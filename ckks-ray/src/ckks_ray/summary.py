"""What became of a batch, and of the nodes that ran it."""

from collections import Counter
from dataclasses import dataclass, field


class BatchError(Exception):
    """The batch cannot be run at all."""


@dataclass
class NodeRecord:
    """One machine's share of the work, and its faults."""

    host: str
    done: int = 0
    """Requests that it answered."""
    faulty_requests: int = 0
    """Requests in which it had a fault, recovered or not."""
    unrecovered: int = 0
    faults_by_core: Counter[str] = field(default_factory=Counter)
    workers_lost: int = 0
    bytes_received: int = 0
    """The program, keys, weights and stored values that were copied to it."""
    retired: str | None = None
    """Why it gets no more work."""
    last_error: str | None = None
    """What Ray or `ckks` said when a worker there last failed."""

    def __str__(self) -> str:
        parts = [f"{self.done} done"]
        if self.faulty_requests:
            parts.append(f"faults in {self.faulty_requests} requests, {self.unrecovered} not recovered")
        parts += [f"{count} faults on core {core}" for core, count in sorted(self.faults_by_core.items())]
        if self.workers_lost:
            parts.append(f"{self.workers_lost} workers lost")
        text = ", ".join(parts) + (f"; RETIRED: {self.retired}" if self.retired else "")
        if self.last_error and self.last_error not in text:
            text += f"; last error: {self.last_error}"
        return text


@dataclass
class Summary:
    """The outcome of `run_batch`."""

    done: int = 0
    skipped: int = 0
    """Requests whose output was there already."""
    failed: dict[str, str] = field(default_factory=dict)
    """The cause for each request that cannot be answered, by file name."""
    unfinished: int = 0
    """Requests that faults or lost machines left undone. A rerun takes them up."""
    nodes: dict[str, NodeRecord] = field(default_factory=dict)
    """By Ray's node ID."""
    seconds: float = 0.0
    """From the moment that the first worker had loaded its keys."""
    placement_error: str | None = None
    """What Ray said when a worker last failed before its node was known."""

    @property
    def exit_code(self) -> int:
        """As for `ckks run`: 1 for a bad request, 3 for work that faults left undone."""
        return 3 if self.unfinished else 1 if self.failed else 0

    def __str__(self) -> str:
        lines = [f"error: {name}: {cause}" for name, cause in sorted(self.failed.items())]
        lines += [f"node {node[:8]} ({record.host}): {record}" for node, record in self.nodes.items()]
        if self.placement_error:
            lines.append(f"a worker could not be placed: {self.placement_error}")
        counts = {"already there": self.skipped, "failed": len(self.failed), "left undone": self.unfinished}
        others = "".join(f", {count} {what}" for what, count in counts.items() if count)
        return "\n".join([*lines, f"{self.done} done in {self.seconds:.1f} s{others}"])
