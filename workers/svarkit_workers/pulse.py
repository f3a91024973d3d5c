"""A worker's signs of life. A process gives them only while it runs a part or could be sent one."""

import logging
import mmap
import secrets
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery import bootsteps

from svarkit_store import presence
from svarkit_store.database import Database
from svarkit_store.settings import Settings

_STAMP = struct.Struct("d")
_STAMP_SECONDS = 1.0
_RETRY_SECONDS = 0.1

logger = logging.getLogger(__name__)


class Pulse:
    """Made before the fork. The parent, which alone hears the broker, stamps shared memory."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._id = settings, secrets.token_hex(8)
        self._interval = presence.silence_allowed(settings) / 3
        self._listened_at = mmap.mmap(-1, _STAMP.size)
        self._busy = False

    def consumer_step(self) -> type:
        """For Celery, which starts it on connecting to the broker and stops it on losing that."""
        stamp = self._stamp

        class Listening(bootsteps.StartStopStep):  # type: ignore[misc]
            requires = ("celery.worker.consumer.tasks:Tasks",)
            entry: Any = None

            def start(self, consumer: Any) -> None:
                stamp()
                self.entry = consumer.timer.call_repeatedly(_STAMP_SECONDS, stamp)

            def stop(self, _: Any) -> None:
                if self.entry:
                    self.entry.cancel()

        return Listening

    def start(self, database: Database, process: int) -> None:
        """In a child. One that replaces another has its number, and so takes over its row."""
        threading.Thread(target=self._beat, args=[database, process], daemon=True).start()

    @contextmanager
    def busy(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def sign_off(self) -> None:
        """In the parent, once the children are gone."""
        try:
            presence.sign_off(Database(self._settings), self._id)
        except Exception as error:
            logger.warning("The worker could not sign off: %s", error)

    def _stamp(self) -> None:
        _STAMP.pack_into(self._listened_at, 0, time.monotonic())

    def _beat(self, database: Database, process: int) -> None:
        is_new = True
        while True:
            (listened_at,) = _STAMP.unpack_from(self._listened_at)
            if not self._busy and time.monotonic() - listened_at > 3 * _STAMP_SECONDS:
                time.sleep(_RETRY_SECONDS)
                continue
            try:
                presence.renew(database, self._id, process)
                if is_new:
                    presence.forget_absent(database)
                is_new = False
            except Exception as error:
                logger.warning("A sign of life was not stored: %s", error)
            time.sleep(self._interval)
