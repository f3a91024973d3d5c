"""Probes and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from svarkit_service.context import Gateway
from svarkit_service.errors import problems
from svarkit_service.models import Health
from svarkit_store.problems import Refusal

router = APIRouter(tags=["operations"])


@router.get("/healthz", responses=problems(403), openapi_extra={"security": []})
async def health() -> Health:
    """The gateway is running."""
    return Health()


@router.get("/readyz", responses=problems(403, 503), openapi_extra={"security": []})
def readiness(request: Request) -> Health:
    """The database and the broker both answer."""
    gateway: Gateway = request.app.state.gateway
    gateway.database.now()
    if gateway.doorbell.unanswered() is None:
        raise Refusal(503, "unavailable", "The broker is out of reach; jobs wait until it is back.")
    return Health()


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **problems(401, 403, 429, 503)},
)
def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(generate_latest(request.app.state.registry), media_type=CONTENT_TYPE_LATEST)
