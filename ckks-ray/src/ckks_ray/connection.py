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
def connected(address: str | None) -> Iterator[None]:
    """Uses the caller's own connection if there is one. Otherwise joins `address`, or starts Ray here."""
    if ray.is_initialized():
        yield
        return
    with no_calls_out():
        try:
            if address in (None, "local"):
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
            raise BatchError(f"cannot reach Ray at {address or 'this machine'}: {cause}") from cause
        try:
            yield
        finally:
            ray.shutdown()
