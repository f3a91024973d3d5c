"""Long polling. All waiting clients share one query, and none holds a thread or a connection."""

import asyncio
import contextlib
import logging
from collections import defaultdict

from starlette.concurrency import run_in_threadpool

from svarkit_store.database import Database, Record
from svarkit_store.jobs import active_among

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.02, 0.25
# With many jobs awaited the query costs more, so it runs less often.
_SECONDS_A_JOB = 0.0005

logger = logging.getLogger(__name__)


class WaitingRoom:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: dict[str, set[asyncio.Event]] = defaultdict(set)
        self._watcher: asyncio.Task[None] | None = None
        self._newcomer = asyncio.Event()
        # Set when the server is stopping, to send everyone home with the job as it stands.
        self.closed = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Return when the job has ended, or after `seconds`."""
        ended = asyncio.Event()
        self._waiters[job_id].add(ended)
        self._newcomer.set()
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            self._waiters[job_id].discard(ended)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def _watch(self) -> None:
        while job_ids := set(self._waiters):
            self._newcomer.clear()
            try:
                active = await run_in_threadpool(active_among, self._database, job_ids)
                over = job_ids - {job.id for job in active}
            except Exception as error:
                logger.warning("Could not look up the awaited jobs: %s", error)
                # Each client then asks for itself, and is told what is wrong.
                active, over = [], job_ids
            for job_id in job_ids if self.closed else over:
                for ended in self._waiters.get(job_id, ()):
                    ended.set()
            least = max(_SHORTEST_SECONDS, _SECONDS_A_JOB * len(job_ids))
            await asyncio.sleep(least)
            if (more := min(map(_time_to_next_look, active), default=0) - least) > 0:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._newcomer.wait(), more)


def _time_to_next_look(job: Record) -> float:
    """Short when a job is young or nearly done. In between, looks would take the workers' time."""
    left = job.age * (1 - job.progress) / max(job.progress, 0.01)
    return min(job.age / 10, left / 4, _LONGEST_SECONDS)
