"""The catalogue of methods."""

from functools import cache

from fastapi import APIRouter

from svarkit.methods import all_methods
from svarkit_service.models import MethodDescription, Page

router = APIRouter(prefix="/methods", tags=["methods"])


@router.get("")
def list_methods() -> Page[MethodDescription]:
    return Page(items=_descriptions())


@cache
def _descriptions() -> list[MethodDescription]:
    return [
        MethodDescription(
            name=method.name,
            summary=method.summary,
            schema=method.spec.model_json_schema(),
            example=method.example,
        )
        for method in all_methods()
    ]
