"""Hands requests to free workers, and decides what each reply means."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from blake3 import blake3

from ckks_ray.actors import Reply
from ckks_ray.fleet import Fleet, Member
from ckks_ray.folders import Folders
from ckks_ray.summary import Summary

_QUEUE_DEPTH = 2
"""A worker has its next request at hand, so that it never waits for the driver."""
_ATTEMPTS = 8
_CENSUS_SECONDS = 1.0


@dataclass(frozen=True)
class Limits:
    workers: int | None
    faulty_requests: int
    wait_seconds: float


@dataclass(eq=False)
class _Request:
    name: str
    tried: set[str] = field(default_factory=set)
    """The nodes on which it went wrong."""
    attempts: int = 0
    refused: bool = False


class Dispatcher:
    def __init__(
        self,
        fleet: Fleet,
        folders: Folders,
        limits: Limits,
        summary: Summary,
        count: int,
        on_finish: Callable[[], object],
    ) -> None:
        self._fleet, self._folders, self._limits, self._summary = fleet, folders, limits, summary
        self._on_finish = on_finish
        self._fresh = folders.missing()
        self._unread = count
        self._retries: list[_Request] = []
        self._in_flight = 0
        self._first_sent: float | None = None

    @property
    def remaining(self) -> int:
        return self._unread + len(self._retries) + self._in_flight

    def run(self) -> None:
        """Returns when all is done, or when no node is left to do it."""
        next_census, last_hope = 0.0, time.monotonic()
        while self.remaining:
            if (now := time.monotonic()) >= next_census:
                next_census = now + _CENSUS_SECONDS
                self._fleet.fit_cores()
                capacity = self._fleet.capacity()
                if capacity or self._in_flight:
                    last_hope = now
                elif now - last_hope >= self._limits.wait_seconds:
                    break
                # One worker is asked for even where none fits, since that is what an autoscaler acts on.
                # A second lets even a lone request move to another node.
                wanted = min(capacity, max(self.remaining, 2), self._limits.workers or capacity)
                self._fleet.grow_to(max(wanted, 1))
            self._feed()
            if self.remaining:
                self._fleet.poll(_CENSUS_SECONDS)
        self._summary.unfinished += self.remaining
        self._summary.seconds = time.monotonic() - (self._first_sent or time.monotonic())

    def _feed(self) -> None:
        for depth in range(_QUEUE_DEPTH):
            # Near the end, a request that queues behind one worker would leave another idle.
            if depth and self._unread <= len(self._fleet.members):
                return
            for member in self._fleet.members:
                while member.ready and member.requests == depth and (request := self._next_for(member)):
                    self._send(request, member)

    def _next_for(self, member: Member) -> _Request | None:
        for request in self._retries:
            if member.node not in request.tried or not self._fleet.reaches_beyond(request.tried):
                self._retries.remove(request)
                return request
        name = next(self._fresh, None) if self._unread else None
        self._unread = self._unread - 1 if name else 0
        return _Request(name) if name else None

    def _send(self, request: _Request, member: Member) -> None:
        try:
            data = (self._folders.requests / request.name).read_bytes()
        except OSError as cause:
            return self._fail(request, f"cannot read: {cause.strerror}")
        self._first_sent = self._first_sent or time.monotonic()
        member.requests += 1
        self._in_flight += 1
        self._fleet.expect(member, member.actor.run.remote(data), partial(self._receive, request, member))

    def _receive(self, request: _Request, member: Member, reply: Reply | None) -> None:
        member.requests -= 1
        self._in_flight -= 1
        if member not in self._fleet.members:
            # It was only queued behind the trouble, so this attempt does not count.
            return self._retries.append(request)
        if reply is None:
            return self._retry(request, member)
        if reply.exit_code == 0 and blake3(reply.response).hexdigest() != reply.digest:
            reply = Reply(3, "the response was damaged on its way", reply.fault_cores)

        if reply.exit_code == 0:
            self._folders.write(request.name, reply.response)
            self._summary.done += 1
            self._fleet.records[member.node].done += 1
            self._on_finish()
        elif reply.exit_code != 1 or reply.ended:
            self._retry(request, member)
        elif request.refused:
            self._fail(request, reply.error)
        else:
            # A bad machine can make a good request look damaged, so it takes a second opinion.
            request.refused = True
            self._retry(request, member)
        self._judge_node(member, reply)

    def _judge_node(self, member: Member, reply: Reply) -> None:
        record = self._fleet.records[member.node]
        record.faults_by_core.update(reply.fault_cores)
        record.unrecovered += reply.exit_code == 3
        record.faulty_requests += reply.exit_code == 3 or bool(reply.fault_cores)
        if reply.ended or reply.exit_code == 3:
            record.last_error = reply.error
        if reply.ended:
            self._fleet.lose(member)
        if record.faulty_requests >= self._limits.faulty_requests:
            self._fleet.retire(member.node, "repeated faults")

    def _retry(self, request: _Request, member: Member) -> None:
        request.tried.add(member.node)
        request.attempts += 1
        if request.attempts < _ATTEMPTS:
            self._retries.append(request)
        else:
            self._summary.unfinished += 1
            self._on_finish()

    def _fail(self, request: _Request, cause: str) -> None:
        self._summary.failed[request.name] = cause
        self._on_finish()
