"""Who is calling, and whether they may."""

import ipaddress
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers

from svarkit_store import keys
from svarkit_store.database import Database
from svarkit_store.keys import DEFAULT_WORKSPACE, TRUST_SECONDS, Caller
from svarkit_store.problems import Refusal, over_limit


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass
class _Allowance:
    """A token bucket that holds a minute's requests."""

    tokens: float
    counted_at: float


class Access:
    """Used from the event loop alone, so it needs no locks."""

    def __init__(self, database: Database, on_loopback: bool) -> None:
        self._database = database
        self._needs_keys = not on_loopback
        self._trusted: dict[str, tuple[float, Any]] = {}
        self._allowances: dict[str, _Allowance] = {}

    async def identify(self, headers: Headers) -> Caller:
        """Raises Refusal."""
        await self.refuse_other_sites(headers)
        if not await self._keys_are_needed():
            return Caller(DEFAULT_WORKSPACE, read_only=False)
        digest = keys.digest(_bearer(headers))
        caller: Caller | None = await self._recall(digest, keys.find_caller, digest)
        if caller is None:
            raise Refusal(401, "unauthorized", "This key is unknown or revoked. Ask for another.")
        return caller

    def admit(self, caller: Caller, method: str) -> None:
        """Raises Refusal."""
        self._spend(caller.key_id or "")
        if caller.read_only and method not in ("GET", "HEAD"):
            raise Refusal(403, "forbidden", "This key is read-only. Use a read-write key.")

    async def refuse_other_sites(self, headers: Headers) -> None:
        """Without keys, only this keeps a web page from driving the service through a browser."""
        origins = self._database.settings.allowed_origins
        if (header := _foreign_header(headers, origins)) and not await self._keys_are_needed():
            detail = (
                f"Without keys, a foreign {header} is refused. Call the service at 127.0.0.1 or "
                "localhost, or make a key with `svarkit keys create`."
            )
            raise Refusal(403, "forbidden", detail)

    async def _keys_are_needed(self) -> bool:
        # Keys are never deleted, so once there is one the question is settled.
        if not self._needs_keys and await self._recall("", keys.has_keys):
            self._needs_keys = True
        return self._needs_keys

    async def _recall(self, slot: str, lookup: Callable[..., Any], *arguments: str) -> Any:
        now = time.monotonic()
        until, answer = self._trusted.get(slot, (0.0, None))
        if now >= until:
            answer = await run_in_threadpool(lookup, self._database, *arguments)
            # Unknown keys are not remembered, or strangers could fill the memory.
            if answer is not None:
                self._trusted[slot] = (now + TRUST_SECONDS, answer)
        return answer

    def _spend(self, identity: str) -> None:
        most, now = self._database.settings.max_requests_per_minute, time.monotonic()
        allowance = self._allowances.setdefault(identity, _Allowance(most, now))
        allowance.tokens = min(most, allowance.tokens + (now - allowance.counted_at) * most / 60)
        allowance.counted_at = now
        if allowance.tokens < 1:
            detail = f"More than {most} requests a minute. Slow down, and poll with `?wait=60`."
            raise over_limit(429, "max_requests_per_minute", detail)
        allowance.tokens -= 1


def _bearer(headers: Headers) -> str:
    scheme, _, key = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not key.strip():
        raise Refusal(401, "unauthorized", "Send an API key as `Authorization: Bearer <key>`.")
    return key.strip()


def _foreign_header(headers: Headers, origins: list[str]) -> str | None:
    host = headers.get("host", "")
    name, _, port = host.rpartition(":")
    if not is_loopback(name if name and port.isdigit() else host):
        return "Host"
    # Only origins that are listed by name, since `*` would open a service without keys to any page.
    return None if headers.get("origin") in (None, f"http://{host}", *origins) else "Origin"
