"""Runs a batch of encrypted requests on a Ray cluster, and retires the machines that compute wrongly."""

from ckks_ray.batch import run_batch
from ckks_ray.summary import BatchError, NodeRecord, Summary

__all__ = ["BatchError", "NodeRecord", "Summary", "run_batch"]
