"""Keeps a running part's lease alive, saves its checkpoints, and tells it when to stop."""

import logging
import os
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Concatenate, ParamSpec, Self, TypeVar

from svarkit.arrays import Arrays
from svarkit.npz import from_npz, to_npz
from svarkit.parts import Monitor
from svarkit_store import leases
from svarkit_store.database import Database
from svarkit_store.leases import Lease, LeaseLost
from svarkit_store.troubles import cause_of, is_transient

_HEARTBEAT_SECONDS = 1.0
# A short job that has waited this long has found every worker busy.
_SHORT_JOB_PATIENCE_SECONDS = 0.5

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

logger = logging.getLogger(__name__)


class StepAside(BaseException):
    """The part should go back to the queue: the worker is stopping, or a short job is waiting."""


def persistently(
    step: Callable[Concatenate[Database, Arguments], Returned],
    database: Database,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Returned:
    """Repeat a database step through lost connections, for as long as a lease lasts."""
    deadline = time.monotonic() + database.settings.lease_seconds
    while True:
        try:
            return step(database, *args, **kwargs)
        except Exception as error:
            if not is_transient(error) or time.monotonic() > deadline:
                raise
            logger.warning("%s Trying again. (%s)", cause_of(error), error)
            time.sleep(0.2)


class LeaseMonitor(Monitor):
    """A thread sends the heartbeats, so a long kernel or a compilation does not lose the lease."""

    def __init__(self, database: Database, lease: Lease, stopping: Callable[[], bool]) -> None:
        self._database, self._lease, self._stopping = database, lease, stopping
        self._fraction = 0.0
        self._lost = self._short_job_waits = self._compiling = False
        self._saved_at, self._cpu_mark = time.monotonic(), time.process_time()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._ended.set()
        self._thread.join()

    def report(self, fraction: float, state: Callable[[], Arrays] | None = None) -> None:
        self._fraction = min(float(fraction), 1.0)
        if self._lost:
            raise LeaseLost
        # Only a part that can save its state makes room, since another would lose its work.
        leaving = self._stopping() or (self._short_job_waits and state is not None)
        interval = self._database.settings.checkpoint_seconds
        if state and (leaving or time.monotonic() - self._saved_at > interval):
            content = to_npz(state())
            spent = self.take_cpu_seconds()
            persistently(leases.save_checkpoint, self._database, self._lease, content, spent)
            self._saved_at = time.monotonic()
        if leaving:
            raise StepAside

    def note_compilation(self, under_way: bool) -> None:
        self._compiling = under_way

    def saved_state(self) -> Arrays | None:
        content = persistently(leases.load_checkpoint, self._database, self._lease)
        if content is None:
            return None
        logger.info("Resuming from a checkpoint")
        return from_npz(content)

    def take_cpu_seconds(self) -> float:
        """The CPU time used since this was last asked."""
        before, self._cpu_mark = self._cpu_mark, time.process_time()
        return self._cpu_mark - before

    def _beat(self) -> None:
        lease_seconds = self._database.settings.lease_seconds
        while not self._lost and not self._ended.wait(min(_HEARTBEAT_SECONDS, lease_seconds / 4)):
            try:
                leases.heartbeat(self._database, self._lease, self._fraction, self._compiling)
                self._short_job_waits = not self._lease.short and leases.has_queued_parts(
                    self._database, _SHORT_JOB_PATIENCE_SECONDS, short_only=True
                )
            except LeaseLost:
                self._lost = True
            except Exception as error:
                logger.warning("A heartbeat failed: %s", error)
        if not self._ended.wait(max(lease_seconds, 30)):
            # Nothing else can stop a kernel that never reports. Celery starts a new process.
            logger.error("A part ran on after its lease was gone; ending this process")
            os._exit(1)
