"""Starts or joins Ray without letting it call out.

Left to itself, Ray

- finds its own address by routing a socket towards a public DNS server, and then listens there;
- starts its dashboard process even with `include_dashboard=False`, and that process asks three clouds'
  metadata services where it is, even with usage reports off;
- asks Google's metadata service for the type of any TPU that it finds.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import ray

from ckks_ray.summary import BatchError

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Despite its name, this is what keeps Ray on loopback on every system.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}

# A cluster that turns a token down may look just like one that is not there.
_TOKEN_ADVICE = (
    "If the cluster is up, check Ray's token authentication: RAY_AUTH_MODE must be as on the cluster, and "
    "its token in ~/.ray/auth_token, RAY_AUTH_TOKEN or the file RAY_AUTH_TOKEN_PATH."
)

NO_ACCELERATORS = {"TPU": 0}


@contextmanager
def no_calls_out() -> Iterator[None]:
    """Applies to this process and to the Ray processes that it starts. Fails if Ray has renamed a switch."""
    with (
        patch.dict(os.environ, _ENVIRONMENT),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        patch("ray._private.node.Node.start_api_server"),
    ):
        yield


@contextmanager
def connected(address: str | None) -> Iterator[bool]:
    """Uses the caller's own connection if there is one. Otherwise joins `address` or `RAY_ADDRESS`, or starts
    Ray here. Yields whether more nodes may join, which none does to a Ray that was started for one batch.
    """
    if ray.is_initialized():
        yield True
        return
    source = "" if address else " (from RAY_ADDRESS)"
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    with no_calls_out():
        try:
            if address == "local":
                ray.init(
                    "local",
                    include_dashboard=False,
                    num_gpus=0,
                    resources=dict(NO_ACCELERATORS),
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                )
            else:
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as cause:  # Ray raises the bare class when a start times out.
            if address == "local":
                raise BatchError(f"cannot start Ray on this machine: {cause}") from cause
            advice = "" if "RAY_AUTH_TOKEN" in str(cause) else f"\n{_TOKEN_ADVICE}"
            raise BatchError(f"cannot join Ray at {address}{source}: {cause}{advice}") from cause
        try:
            yield address != "local"
        finally:
            ray.shutdown()
