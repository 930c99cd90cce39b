"""Frames in parallel: a pool of worker processes that exchange arrays through shared memory."""

from .jobs import Job, WorkerLost
from .pool import Pool

__all__ = ["Job", "Pool", "WorkerLost"]
