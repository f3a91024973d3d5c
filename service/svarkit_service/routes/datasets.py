"""Uploaded data."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from svarkit.data.reading.options import ReadOptions
from svarkit.errors import SpecError
from svarkit.validation import Name, validate
from svarkit_service.context import CurrentCall, Id, Paging
from svarkit_service.downloads import download
from svarkit_service.errors import problems
from svarkit_service.models import Dataset, Page, RequestModel
from svarkit_store import datasets

router = APIRouter(prefix="/datasets", tags=["datasets"])

_FILE = {"type": "string", "format": "binary"}
_UPLOAD_BODY = {
    "required": True,
    "description": "The file, whose type is told from its content.",
    "content": {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
    },
}


class UploadOptions(ReadOptions, RequestModel):
    name: Name = Field(description="The same name again makes the next version.")


class DatasetFilter(Paging):
    name: Name | None = None


@router.post("", status_code=201, openapi_extra={"requestBody": _UPLOAD_BODY})
async def upload_dataset(
    call: CurrentCall,
    query: Annotated[UploadOptions, Query()],
    request: Request,
    response: Response,
) -> Dataset:
    options = validate(ReadOptions, query.model_dump(exclude={"name"}))
    table = await call.uploads.read(await _file_of(request), options)
    row = await run_in_threadpool(
        datasets.create_dataset, call.database, call.workspace, query.name, table
    )
    response.headers["Location"] = f"/v1/datasets/{row.id}"
    return Dataset.of(row)


@router.get("")
def list_datasets(call: CurrentCall, query: Annotated[DatasetFilter, Query()]) -> Page[Dataset]:
    rows, cursor = datasets.list_datasets(call.database, call.workspace, **query.model_dump())
    return Page(items=[Dataset.of(row) for row in rows], next=cursor)


@router.get("/{dataset_id}", responses=problems(404))
def get_dataset(call: CurrentCall, dataset_id: Id) -> Dataset:
    return Dataset.of(datasets.get_dataset(call.database, call.workspace, dataset_id))


@router.get(
    "/{dataset_id}/data",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}, **problems(404)},
)
def get_dataset_data(call: CurrentCall, dataset_id: Id) -> Response:
    """The table as it was read."""
    row = datasets.get_dataset(call.database, call.workspace, dataset_id)
    (table,) = datasets.load_tables(call.database, [row.id])
    return download(f"{row.id}.csv", table.to_csv().encode())


@router.delete("/{dataset_id}", status_code=204, responses=problems(404, 409))
def delete_dataset(call: CurrentCall, dataset_id: Id) -> None:
    datasets.delete_dataset(call.database, call.workspace, dataset_id)


async def _file_of(request: Request) -> bytes:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body()
    cure = "Send one file in the multipart field `file`, or as the raw body."
    try:
        async with request.form(max_files=1, max_fields=0) as form:
            if isinstance(file := form.get("file"), UploadFile):
                return await file.read()
    except HTTPException as error:
        raise SpecError("file", f"{cure} Options go in the query string.") from error
    raise SpecError("file", cure)
