"""The workers of a batch. Ray decides where they run; this only says how many, and where not."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ckks_ray import actors
from ckks_ray.kernel import Kernel, Needs
from ckks_ray.summary import BatchError, NodeRecord, Summary

_LOSSES_TO_RETIRE = 5
_PLACEMENT_SECONDS = 30

_Worker: Any = ray.remote(actors.Worker)
_Depot: Any = ray.remote(actors.Depot)


@dataclass(eq=False)
class Member:
    """The driver's view of a worker."""

    actor: Any
    node: str = ""
    """Empty until Ray has placed it."""
    ready: bool = False
    requests: int = 0
    error: RayError | None = None
    created: float = field(default_factory=time.monotonic)


class Fleet:
    def __init__(self, kernel: Kernel, needs: Needs, summary: Summary) -> None:
        self.members: list[Member] = []
        self.records, self.needs = summary.nodes, needs
        self._kernel, self._summary = kernel, summary
        self._file_bytes = 0
        self._files = [[self._publish(piece) for piece in file.contents()] for file in kernel.files]
        self._depots: dict[str, tuple[Any, ray.ObjectRef[list[str]]]] = {}
        self._calls: dict[ray.ObjectRef[Any], tuple[Member, Callable[[Any], None]]] = {}
        self._start_errors: dict[str, str] = {}
        self._has_started = False
        self._unplaced_in_a_row = 0

    def _publish(self, piece: bytes) -> ray.ObjectRef[bytes]:
        self._file_bytes += len(piece)
        return ray.put(piece)

    def fit_cores(self) -> None:
        """Asks for no more cores than the largest node has, which may have joined only now."""
        sound = [node for node in nodes() if not self.is_retired(node["NodeID"])]
        largest = max((int(node["Resources"].get("CPU", 0)) for node in sound), default=0)
        if 0 < largest < self.needs.cores and not self.needs.fixed_cores:
            self.needs = replace(self.needs, cores=largest)
            for member in [member for member in self.members if not member.node]:
                self.dismiss(member)

    def capacity(self) -> int:
        """How many workers the nodes in good standing could hold."""
        return sum(
            min(int(node["Resources"].get("CPU", 0)) // self.needs.cores, self._by_memory(node))
            for node in nodes()
            if not self.is_retired(node["NodeID"])
        )

    def _by_memory(self, node: dict[str, Any]) -> int:
        return int(node["Resources"].get("memory", 0)) // max(self.needs.memory, 1)

    def is_retired(self, node: str) -> bool:
        return node in self.records and self.records[node].retired is not None

    def reaches_beyond(self, tried: set[str]) -> bool:
        """Whether a worker is on a node outside `tried`, or soon may be."""
        recent = time.monotonic() - _PLACEMENT_SECONDS
        return any(m.node not in tried if m.node else m.created > recent for m in self.members)

    def grow_to(self, count: int) -> None:
        retired = ",".join(filter(self.is_retired, self.records))
        for _ in range(count - len(self.members)):
            options = _Worker.options(
                num_cpus=self.needs.cores,
                memory=self.needs.memory,
                scheduling_strategy="SPREAD",
                label_selector={"ray.io/node-id": f"!in({retired})"} if retired else None,
            )
            self._enlist(Member(options.remote()))

    def _enlist(self, member: Member) -> None:
        self.members.append(member)
        self.expect(member, member.actor.node.remote(), lambda node: self._placed(member, node))

    def _placed(self, member: Member, node: str | None) -> None:
        if member not in self.members:
            return
        if member.error:
            self._summary.placement_error = describe(member.error)
            self._unplaced_in_a_row += 1
            # Without a node to blame, nothing else would end this.
            if self._unplaced_in_a_row >= _LOSSES_TO_RETIRE and not any(m.node for m in self.members):
                raise BatchError(f"Ray cannot start a worker: {self._summary.placement_error}")
        if node is None or self.is_retired(node):
            return self.dismiss(member)
        member.node, self._unplaced_in_a_row = node, 0
        if node not in self.records:
            found = [
                f"{n['NodeManagerHostname']}, {n['NodeManagerAddress']}"
                for n in nodes()
                if n["NodeID"] == node
            ]
            self.records[node] = NodeRecord(host=found[0] if found else "gone")
        if node not in self._depots:
            there = NodeAffinitySchedulingStrategy(node, soft=False)
            depot = _Depot.options(num_cpus=0, scheduling_strategy=there).remote()
            self._depots[node] = depot, depot.fetch.remote(self._files)
            self.records[node].bytes_received += self._file_bytes
        kernel = replace(self._kernel, flags=[*self._kernel.flags, f"--threads={self.needs.cores}"])
        started = member.actor.start.remote(kernel, self._depots[node][1])
        self.expect(member, started, lambda reply: self._started(member, reply))

    def _started(self, member: Member, reply: actors.Reply | None) -> None:
        if reply and reply.exit_code == 0:
            member.ready = self._has_started = True
            return
        if member not in self.members:
            return
        self.dismiss(member)
        if isinstance(member.error, RayTaskError) and not isinstance(member.error.cause, RayError):
            # The worker is not lost: it or its depot met a full disk or the like.
            reply = actors.Reply(1, describe(member.error))
        # The depot may be what was lost, so a node gets a second try with a new one.
        self._close_depot(member.node)
        if reply is None or member.node not in self._start_errors:
            self._start_errors[member.node] = reply.error if reply else "its worker was lost"
            return
        self.retire(member.node, f"`ckks` does not start there: {reply.error}")
        if not self._has_started and not self.capacity():
            raise BatchError(reply.error)

    def expect(self, member: Member, call: ray.ObjectRef[Any], then: Callable[[Any], None]) -> None:
        """`then` gets the result of the call, or None if the worker is lost."""
        self._calls[call] = member, then

    def poll(self, seconds: float) -> None:
        """Waits for a call to finish, and deals with all that have."""
        calls = list(self._calls)
        if not calls:
            return time.sleep(seconds)
        ray.wait(calls, timeout=seconds)
        for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
            member, then = self._calls.pop(call)
            try:
                result = ray.get(call)
            except RayError as error:
                result, member.error = None, error
            lost = result is None and member in self.members
            if lost and member.error and member.node:
                self.records[member.node].last_error = describe(member.error)
            then(result)
            if lost:
                self.lose(member)

    def lose(self, member: Member) -> None:
        self.dismiss(member)
        if record := self.records.get(member.node):
            record.workers_lost += 1
            if record.workers_lost >= _LOSSES_TO_RETIRE:
                self.retire(member.node, "it keeps losing workers")

    def retire(self, node: str, reason: str) -> None:
        self.records[node].retired = self.records[node].retired or reason
        for member in [member for member in self.members if member.node == node]:
            self.dismiss(member)
        self._close_depot(node)

    def dismiss(self, member: Member) -> None:
        if member in self.members:
            self.members.remove(member)
            ray.kill(member.actor)

    def _close_depot(self, node: str) -> None:
        if node in self._depots:
            ray.kill(self._depots.pop(node)[0])
            for member in [member for member in self.members if member.node == node and not member.ready]:
                self.dismiss(member)

    def close(self) -> None:
        for member in list(self.members):
            self.dismiss(member)
        for node in list(self._depots):
            self._close_depot(node)


def describe(error: RayError) -> str:
    """On one line. Ray puts the cause at the end of a traceback."""
    cause = error.cause if isinstance(error, RayTaskError) else error
    text = " ".join(re.sub(r"\x1b\[[0-9;]*m", "", f"{type(cause).__name__}: {cause}").split())
    return text if len(text) <= 800 else f"{text[:300]} … {text[-500:]}"


def nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]
