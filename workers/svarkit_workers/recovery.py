"""Recovery of lost work. Every gateway and scheduler runs it, and any one of them is enough."""

import logging
from functools import partial

from svarkit_store import leases, recovery
from svarkit_store.database import Database
from svarkit_workers.broker import Doorbell
from svarkit_workers.periodic import Duty

_INTERVAL_SECONDS = 1.0

logger = logging.getLogger(__name__)


def recovery_duty(database: Database, doorbell: Doorbell) -> Duty:
    return Duty(_INTERVAL_SECONDS, partial(recover, database, doorbell))


def recover(database: Database, doorbell: Doorbell) -> None:
    for lease in recovery.reclaim_overdue_parts(database):
        fields = {"job_id": lease.job_id, "stage": lease.stage, "part": lease.position}
        logger.warning("A part's lease ran out", extra={"fields": fields})
        doorbell.ring(lease.job_id)
    recovery.end_overlong_jobs(database)
    # A part that waits with no message on its way has lost it, or all workers are busy. One
    # message settles the first case, and in the second it waits without piling up.
    if leases.has_queued_parts(database, waited=_INTERVAL_SECONDS) and doorbell.unanswered() == 0:
        doorbell.ring(None)
