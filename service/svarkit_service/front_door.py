"""What every request passes first: an id, access, the size limit, and last of all its log line."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from svarkit_service.access import Access
from svarkit_service.errors import problem_for, problem_response
from svarkit_service.metrics import RequestMetrics
from svarkit_store.problems import over_limit
from svarkit_store.settings import Settings
from svarkit_workers import logs

# Pages and probes that hold nobody's data. Everything else needs admission.
_PUBLIC = re.compile(r"/(healthz|readyz|docs|openapi\.json|(static|docs-assets)/.*)?")
_MULTIPART_OVERHEAD_BYTES = 10_000

logger = logging.getLogger(__name__)


class FrontDoor:
    """Plain ASGI rather than Starlette's BaseHTTPMiddleware, which would halve throughput."""

    def __init__(
        self, app: ASGIApp, settings: Settings, access: Access, metrics: RequestMetrics
    ) -> None:
        self._app, self._settings, self._access, self._metrics = app, settings, access, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, headers = time.perf_counter(), 0, Headers(scope=scope)
        given = headers.get("x-request-id", "")
        request_id = (
            given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else secrets.token_hex(8)
        )
        logs.request_id.set(request_id)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            if _PUBLIC.fullmatch(scope["path"]):
                await self._access.refuse_other_sites(headers)
            else:
                scope["workspace"] = (await self._access.admit(scope["method"], headers)).workspace
            await self._app(scope, self._limited(scope, headers, receive), send_with_headers)
        except Exception as error:
            problem = problem_for(error)
            if not status:
                await problem_response(problem)(scope, receive, send_with_headers)
        self._record(scope, status, time.perf_counter() - started)

    def _limited(self, scope: Scope, headers: Headers, receive: Receive) -> Receive:
        setting, most, slack = "max_request_bytes", self._settings.max_request_bytes, 0
        if scope["path"] == "/v1/datasets":
            setting, most = "read_limits__bytes", self._settings.read_limits.bytes
            slack = _MULTIPART_OVERHEAD_BYTES
        received = 0

        def check(size: int) -> None:
            if size > most + slack:
                raise over_limit(413, setting, f"The body is over {most:,} bytes. Send less.")

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        check(int(headers.get("content-length", 0)))
        return counting

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.observe(status, seconds)
        fields = {
            "method": scope["method"],
            "path": scope["path"][:200],
            "status": status,
            "milliseconds": round(1000 * seconds, 1),
            "workspace": scope.get("workspace"),
            "job_id": scope.get("path_params", {}).get("job_id"),
        }
        logger.info("Request", extra={"fields": fields})
