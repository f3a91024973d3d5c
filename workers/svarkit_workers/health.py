"""Whether a job could run now, and if not, why. `/readyz` and `svarkit check` both ask here."""

from svarkit_store import leases, presence
from svarkit_store.database import Database
from svarkit_store.space import require_writable
from svarkit_store.troubles import cause_of, is_transient
from svarkit_workers.broker import Doorbell


def service_fault(database: Database, doorbell: Doorbell, workers: bool = True) -> str | None:
    """The cause and the cure, with no secret or address in it."""
    try:
        require_writable(database)
        return doorbell.fault() or (_workers_fault(database) if workers else None)
    except Exception as error:
        if not is_transient(error):
            raise
        return cause_of(error)


def own_worker_fault(database: Database) -> str | None:
    """The same, of the worker that goes by this process's SVARKIT_WORKER_NAME."""
    name = database.settings.worker_name
    if presence.census(database, name).alive:
        return None
    seconds = presence.silence_allowed(database.settings)
    return (
        f"The worker '{name}' has given no sign of life for {seconds:g} seconds. It is stopped, "
        "frozen or cut off from the broker. Read its log, and restart it."
    )


def _workers_fault(database: Database) -> str | None:
    workers = presence.census(database)
    if workers.alive or workers.expected:
        return None
    # With nothing to do, workers that were stopped on purpose or are yet to start are no fault.
    return presence.NO_WORKERS if workers.silent or leases.has_queued_parts(database) else None
