"""Specs that run again and again."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from svarkit_service.context import CurrentCall, Id, Paging
from svarkit_service.errors import problems
from svarkit_service.models import Job, Page, Schedule, ScheduleChanges, ScheduleRequest
from svarkit_service.routes.jobs import accepted
from svarkit_store import schedules

router = APIRouter(prefix="/schedules", tags=["schedules"])


@router.post("", status_code=201, responses=problems(404))
def create_schedule(call: CurrentCall, request: ScheduleRequest, response: Response) -> Schedule:
    webhook, new_secret = call.webhook(request.webhook)
    fields = {**dict(request), "webhook": webhook}
    row = schedules.create_schedule(call.database, call.workspace, fields)
    response.headers["Location"] = f"/v1/schedules/{row.id}"
    return Schedule.of(row, new_secret)


@router.get("")
def list_schedules(call: CurrentCall, query: Annotated[Paging, Query()]) -> Page[Schedule]:
    rows, cursor = schedules.list_schedules(
        call.database, call.workspace, query.cursor, query.limit
    )
    return Page(items=[Schedule.of(row) for row in rows], next=cursor)


@router.get("/{schedule_id}", responses=problems(404))
def get_schedule(call: CurrentCall, schedule_id: Id) -> Schedule:
    return Schedule.of(schedules.get_schedule(call.database, call.workspace, schedule_id))


@router.patch("/{schedule_id}", responses=problems(404))
def change_schedule(call: CurrentCall, schedule_id: Id, request: ScheduleChanges) -> Schedule:
    webhook, new_secret = call.webhook(request.webhook)
    fields = {**dict(request), "webhook": webhook}
    changes = {field: fields[field] for field in request.model_fields_set}
    row = schedules.update_schedule(call.database, call.workspace, schedule_id, changes)
    return Schedule.of(row, new_secret)


@router.delete("/{schedule_id}", status_code=204, responses=problems(404))
def delete_schedule(call: CurrentCall, schedule_id: Id) -> None:
    schedules.delete_schedule(call.database, call.workspace, schedule_id)


@router.post("/{schedule_id}/run", status_code=202, responses=problems(404, 409))
def run_schedule(call: CurrentCall, schedule_id: Id, response: Response) -> Job:
    return accepted(call, schedules.run_now(call.database, call.workspace, schedule_id), response)
