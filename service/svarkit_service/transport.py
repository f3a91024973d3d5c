"""The client's requests, repeated for as long as the service may only be restarting."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from svarkit.errors import SvarkitError

# Before any answer, silence more likely means a wrong URL than a restart.
_FIRST_CONTACT_SECONDS = 5.0
# A limit is not lifted by waiting for long.
_LIMIT_SECONDS = 30.0
_LONGEST_PAUSE_SECONDS = 5.0
_AWAY = (502, 503, 504)

logger = logging.getLogger("svarkit_service.client")


class ServiceError(SvarkitError):
    """The service refused a request, a job did not succeed, or the service is out of reach.

    problem: the service's answer, if it gave one.
    job_id: the job that was being waited for, if any.
    """

    def __init__(
        self, detail: str, problem: Mapping[str, Any] | None = None, job_id: str | None = None
    ) -> None:
        super().__init__(detail)
        self.problem, self.job_id = problem, job_id


class ServiceAway(ServiceError):
    """The service did not come back in time."""


class Transport:
    def __init__(self, url: str, key: str | None, patience: float) -> None:
        base, self._patience = httpx.URL(url), patience
        self._options: dict[str, Any] = {
            "base_url": base,
            "headers": {"Authorization": f"Bearer {key.strip()}"} if key else {},
            "timeout": httpx.Timeout(180, connect=5),
            # A proxy named in the environment cannot reach this machine's loopback.
            "trust_env": base.host not in ("127.0.0.1", "localhost", "::1"),
        }
        self._http = httpx.Client(**self._options)
        self._origin = base.copy_with(userinfo=b"")
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def call(
        self, method: str, path: str, patience: float | None = None, **request: Any
    ) -> httpx.Response:
        """The request must be safe to repeat."""
        return self._persist(lambda http: http.request(method, path, **request), patience)

    def download(self, path: str) -> bytes:
        """A transfer that breaks off goes on from where it was."""
        pieces: list[bytes] = []
        tag = None

        def attempt(http: httpx.Client) -> httpx.Response:
            nonlocal tag
            headers = {"Accept-Encoding": "identity"}
            if tag:
                headers |= {"Range": f"bytes={sum(map(len, pieces))}-", "If-Range": tag}
            with http.stream("GET", path, headers=headers) as response:
                if not response.is_success:
                    response.read()
                    return response
                if response.status_code != httpx.codes.PARTIAL_CONTENT:
                    pieces.clear()
                tag = response.headers.get("etag")
                for piece in response.iter_bytes():
                    pieces.append(piece)
                return response

        self._persist(attempt, self._patience)
        return b"".join(pieces)

    def _persist(
        self, attempt: Callable[[httpx.Client], httpx.Response], patience: float | None
    ) -> httpx.Response:
        failed_at, backoff, warned = None, 0.25, False
        while True:
            pause, most = backoff, self._patience if patience is None else patience
            try:
                with self._connection() as http:
                    response = attempt(http)
            except httpx.TransportError as error:
                failure: ServiceError = self._silence(error)
                if patience is None and not self._has_answered:
                    most = min(most, _FIRST_CONTACT_SECONDS)
            else:
                self._has_answered = True
                if response.is_success:
                    return response
                failure = _refusal(response)
                if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                    most = min(most, _LIMIT_SECONDS)
                elif response.status_code not in _AWAY:
                    raise failure
                pause = max(_retry_after(response), backoff)
            failed_at = failed_at or time.monotonic()
            waited = time.monotonic() - failed_at
            if waited + pause > most:
                raise failure
            if waited + pause > _FIRST_CONTACT_SECONDS and not warned:
                warned = True
                logger.warning("%s Trying again for up to %.0f seconds.", failure, most - waited)
            time.sleep(pause)
            backoff = min(2 * backoff, _LONGEST_PAUSE_SECONDS)

    @contextmanager
    def _connection(self) -> Iterator[httpx.Client]:
        if not self._http.is_closed:
            yield self._http
            return
        # A result's artifacts may be looked up long after its client's `with` block.
        with httpx.Client(**self._options) as http:
            yield http

    def _silence(self, error: httpx.TransportError) -> ServiceAway:
        cure = "Start one with `svarkit serve`, or give the right URL."
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise ServiceError(
                f"The certificate of {self._origin} is not trusted, or is for another name. Use "
                "the name on it, and give a private authority's file in SSL_CERT_FILE."
            ) from None
        if self._has_answered:
            cure = "It answered before, so it may be restarting."
        return ServiceAway(f"No service answers at {self._origin} ({type(error).__name__}). {cure}")


def _retry_after(response: httpx.Response) -> float:
    """In seconds, whether the header has those or a date."""
    value = response.headers.get("retry-after", "")
    if value.isdecimal():
        return float(value)
    with suppress(ValueError):
        return parsedate_to_datetime(value).timestamp() - time.time()
    return 0.0


def _refusal(response: httpx.Response) -> ServiceError:
    status = response.status_code
    kind = ServiceAway if status in (*_AWAY, httpx.codes.TOO_MANY_REQUESTS) else ServiceError
    if response.headers.get("content-type") == "application/problem+json":
        return kind(response.json()["detail"], response.json())
    doubt = "The service behind it is away." if status in _AWAY else "Is it svarkit?"
    return kind(f"The server answered {status}. {doubt}")
