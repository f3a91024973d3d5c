"""A small client for a running service, with the same `estimate` as the library."""

import csv
import hashlib
import io
import math
import os
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

from svarkit.data.periods import format_period
from svarkit.data.reading import Readable, read_table
from svarkit.data.reading.options import ReadOptions
from svarkit.data.reading.several import Options, with_options
from svarkit.data.table import Table
from svarkit.errors import DataError, SvarkitError
from svarkit.local import as_list, issue_warnings
from svarkit.progress import Fraction, Progress
from svarkit.result import Result
from svarkit.spec import Spec

DEFAULT_URL = "http://127.0.0.1:8000"
_TRIES = 5


class ServiceError(SvarkitError):
    """The service refused a request, a job did not succeed, or the service is out of reach."""

    def __init__(self, detail: str, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(detail)
        self.problem = problem


class Client:
    """`url` and `key` default to SVARKIT_URL and SVARKIT_API_KEY."""

    def __init__(self, url: str | None = None, key: str | None = None) -> None:
        key = key or os.environ.get("SVARKIT_API_KEY")
        base = httpx.URL(url or os.environ.get("SVARKIT_URL") or DEFAULT_URL)
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
            timeout=httpx.Timeout(180, connect=5),
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=base.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def estimate(
        self,
        spec: dict[str, Any] | Spec,
        data: "Readable | Sequence[Readable] | None" = None,
        *,
        progress: Progress | None = None,
        options: Options = None,
    ) -> Result:
        """Upload, submit, wait and fetch, with the library's `options`. Ctrl-C cancels the job."""
        pairs = with_options(as_list(data), options)
        job_id = self.submit(spec, [self.upload(source, options=own) for source, own in pairs])
        try:
            result = self.wait(job_id, progress=progress)
        except KeyboardInterrupt:
            self.cancel(job_id)
            raise
        issue_warnings(result.to_dict())
        return result

    def upload(
        self, data: Readable, name: str | None = None, options: ReadOptions | None = None
    ) -> str:
        """The dataset's id. By default it is named by its content, so it is no schedule's data."""
        query = options.model_dump(exclude_defaults=True) if options else {}
        if isinstance(data, str | os.PathLike):
            try:
                content = Path(data).read_bytes()
            except OSError as error:
                raise DataError(f"Cannot open {data}: {error.strerror}.") from None
        elif isinstance(data, bytes):
            content = data
        else:
            content, query = _exact_csv(read_table(data, options))
        query["name"] = name or f"upload-{hashlib.sha256(content).hexdigest()[:12]}"
        return self._call("POST", "/v1/datasets", params=query, content=content).json()["id"]

    def submit(self, spec: dict[str, Any] | Spec, dataset: str | Sequence[str] | None) -> str:
        """The job's id. `dataset` is an id, a name or a list of them."""
        document = spec.model_dump(mode="json") if isinstance(spec, Spec) else spec
        # The key makes it safe to send the request again after a lost connection.
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        body = {"dataset": dataset, "spec": document}
        return self._call("POST", "/v1/jobs", json=body, headers=headers).json()["id"]

    def job(self, job_id: str, wait: float = 0) -> dict[str, Any]:
        return self._call("GET", _job_path(job_id), params={"wait": wait}).json()

    def wait(self, job_id: str, *, progress: Progress | None = None) -> Result:
        """The result, once there is one. Its `artifacts` are downloaded as they are looked up."""
        while True:
            job = self.job(job_id, wait=0.25 if progress else 60)
            if progress:
                state = job["progress"]
                progress(Fraction(state["fraction"], state.get("compiling", False)))
            if job["status"] == "succeeded":
                document = self._call("GET", _job_path(job_id, "result")).json()
                return Result(document, _Artifacts(self, job_id))
            if job["status"] == "failed":
                raise ServiceError(job["error"]["detail"], job["error"])
            if job["status"] == "cancelled":
                raise ServiceError(f"Job {job_id} was cancelled.")

    def cancel(self, job_id: str) -> None:
        self._call("POST", _job_path(job_id, "cancel"))

    def artifact_names(self, job_id: str) -> list[str]:
        listing = self._call("GET", _job_path(job_id, "artifacts")).json()
        return [artifact["name"] for artifact in listing["items"]]

    def artifact(self, job_id: str, name: str) -> bytes:
        return self._call("GET", _job_path(job_id, "artifacts", name)).content

    def _call(self, method: str, path: str, **request: Any) -> httpx.Response:
        # An upload is not repeated, since each one makes a new version.
        tries = 1 if "content" in request else _TRIES
        for attempt in range(tries):
            time.sleep(0.25 * (2**attempt - 1))
            try:
                response = self._http.request(method, path, **request)
            except httpx.TransportError as error:
                origin = self._http.base_url.copy_with(userinfo=b"")
                failure = ServiceError(
                    f"No service answers at {origin} ({type(error).__name__}). Start one with "
                    "`svarkit serve`, or give the right URL."
                )
                continue
            if response.is_success:
                return response
            failure = _refusal(response)
            if response.status_code not in (429, 502, 503, 504):
                break
        raise failure


class _Artifacts(Mapping[str, bytes]):
    def __init__(self, client: Client, job_id: str) -> None:
        self._client, self._job_id = client, job_id

    def __contains__(self, name: object) -> bool:
        return name in self._client.artifact_names(self._job_id)

    def __getitem__(self, name: str) -> bytes:
        if name not in self:
            raise KeyError(name)
        return self._client.artifact(self._job_id, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._client.artifact_names(self._job_id))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _job_path(*steps: str) -> str:
    return "/".join(["/v1/jobs", *(quote(step, safe="") for step in steps)])


def _refusal(response: httpx.Response) -> ServiceError:
    if response.headers.get("content-type") == "application/problem+json":
        return ServiceError(response.json()["detail"], response.json())
    return ServiceError(f"The server answered {response.status_code}. Is it svarkit?")


def _exact_csv(table: Table) -> tuple[bytes, dict[str, Any]]:
    """A table as a file, with the options that leave the reader nothing to guess."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(["date", *table.columns, *table.text])
    for row, (ordinal, values) in enumerate(
        zip(table.ordinals, table.values.tolist(), strict=True)
    ):
        numbers = ("" if math.isnan(value) else repr(value) for value in values)
        words = (cells[row] for cells in table.text.values())
        writer.writerow([format_period(ordinal, table.frequency), *numbers, *words])
    options = ReadOptions(
        encoding="utf-8",
        delimiter="comma",
        decimal="point",
        header_row=1,
        date_columns=["date"],
        frequency=table.frequency,
        allow_repeated_days=True,
        keep_123456789=True,
        text_columns=list(table.text),
    )
    return buffer.getvalue().encode(), options.model_dump(exclude_defaults=True)
