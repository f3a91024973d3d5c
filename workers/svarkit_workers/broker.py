"""The broker is a doorbell: a message only tells some worker to look in the database.

Losing or repeating a message therefore costs time at worst, never a job.
"""

import logging

from celery import Celery
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from svarkit_store.settings import Settings, SetupError

WORK_TASK = "svarkit.work"
_TIMEOUT_SECONDS = 2
_BROKER_ERRORS = (KombuError, RedisError, OSError)

logger = logging.getLogger(__name__)


def celery_app(settings: Settings) -> Celery:
    url = settings.broker_url.get_secret_value() if settings.broker_url else ""
    if not url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise SetupError(
            "Set SVARKIT_BROKER_URL to a Redis URL, such as redis://host:6379/0, or use "
            "`svarkit serve`, which brings its own broker."
        )
    app = Celery("svarkit", broker=url, set_as_current=False, fixups=[])
    app.conf.update(
        task_default_queue=settings.queue,
        task_ignore_result=True,
        accept_content=["json"],
        # Together, these keep a busy worker from holding a message that an idle one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        task_reject_on_worker_lost=True,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            # Acknowledgements stay in the worker. If one were sent while Redis is down, the worker
            # would count that message as held for ever, and never take another. This also ends
            # redelivery after `visibility_timeout`, whose work the leases do.
            "ack_emulation": False,
            "socket_keepalive": not url.startswith("redis+socket://"),
        },
    )
    return app


class Doorbell:
    """Never raises or blocks for long, since what it announces is already committed."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._app.conf.broker_transport_options = {
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "max_retries": 0,
        }

    def ring(self, job_id: str | None, times: int = 1) -> None:
        try:
            for _ in range(times):
                self._app.send_task(WORK_TASK, args=[job_id], retry=False, ignore_result=True)
        except _BROKER_ERRORS as error:
            logger.warning("The broker took no message; recovery will send it again: %s", error)

    def unanswered(self) -> int | None:
        """How many messages wait in the broker, or None if it cannot be reached."""
        try:
            with self._app.connection_for_write() as connection:
                return connection.default_channel.client.llen(self._app.conf.task_default_queue)
        except _BROKER_ERRORS:
            return None
