"""Read an upload in a child process, so that a slow or crashing parser holds up nobody else.

The file and the table that is made of it wait on disk, and are never whole in the gateway's memory.
"""

import asyncio
import hashlib
import json
import os
import signal
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from svarkit.data.reading.limits import LimitError
from svarkit.data.reading.options import ReadOptions
from svarkit.errors import DataError, SpecError
from svarkit_service import upload_child
from svarkit_store.packing import PackedTable
from svarkit_store.problems import Refusal, disk_full, over_limit
from svarkit_store.settings import Settings

TEMPORARY_DISK_FULL = (
    "The gateway's disk for temporary files is full. The operator must free space there, or point "
    "TMPDIR at a larger one."
)
_AT_ONCE = 4


@asynccontextmanager
async def received_file(request: Request) -> AsyncIterator[IO[bytes]]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with _temporary_file() as file:
            async for piece in request.stream():
                await run_in_threadpool(file.write, piece)
            yield file
        return
    cure = "Send one file in the multipart field `file`, or as the raw body."
    try:
        async with request.form(max_files=1, max_fields=0) as form:
            if not isinstance(part := form.get("file"), UploadFile):
                raise SpecError("file", cure)
            yield part.file
    except HTTPException as error:
        raise SpecError("file", f"{cure} Options go in the query string.") from error


def digest_of(file: IO[bytes]) -> str:
    file.seek(0)
    return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]


class UploadReader:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(_AT_ONCE)

    @asynccontextmanager
    async def read(self, file: IO[bytes], options: ReadOptions) -> AsyncIterator[PackedTable]:
        async with self._slots, _temporary_file() as packed:
            await run_in_threadpool(_rewind, file)
            status, output = await self._run_child(file, options, packed)
            if status != 0:
                raise _failure(status, output.decode(errors="replace"))
            yield PackedTable(content=packed, **await run_in_threadpool(json.loads, output))

    async def _run_child(
        self, file: IO[bytes], options: ReadOptions, packed: IO[bytes]
    ) -> tuple[int | None, bytes]:
        limits = self._settings.read_limits
        arguments = (options.model_dump_json(), limits.model_dump_json(), str(packed.fileno()))
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", upload_child.__name__, *arguments),
            stdin=file,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            pass_fds=[packed.fileno()],
        )
        try:
            async with asyncio.timeout(self._settings.read_seconds):
                output, _ = await child.communicate()
        except TimeoutError:
            detail = "The file takes too long to read. Keep only the series that you need."
            raise over_limit(413, "read_seconds", detail) from None
        finally:
            if child.returncode is None:
                child.kill()
                await child.wait()
        return child.returncode, output


@asynccontextmanager
async def _temporary_file() -> AsyncIterator[IO[bytes]]:
    """It has no name, so it goes with the process however that ends."""
    file = await run_in_threadpool(tempfile.TemporaryFile)
    try:
        yield file
    finally:
        await run_in_threadpool(file.close)


def _rewind(file: IO[bytes]) -> None:
    """For the child, which shares the descriptor but not Python's buffer."""
    descriptor = file.fileno()
    file.flush()
    os.lseek(descriptor, 0, os.SEEK_SET)


def _failure(status: int | None, message: str) -> Exception:
    if status == upload_child.OVER_LIMIT:
        return LimitError(f"{message} See SVARKIT_READ_LIMITS in the deployment guide.")
    if status == upload_child.UNREADABLE:
        return DataError(message)
    if status == upload_child.NO_SPACE:
        return disk_full(TEMPORARY_DISK_FULL)
    if status == -signal.SIGTERM:
        return Refusal(503, "unavailable", "The gateway is stopping. Send the file again.")
    return DataError("The file broke the reader. Save it again, as CSV if you can.")
