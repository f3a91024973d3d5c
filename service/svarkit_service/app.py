"""The FastAPI application."""

from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

import svarkit
from svarkit_service import errors
from svarkit_service.access import Access
from svarkit_service.context import Gateway
from svarkit_service.front_door import FrontDoor
from svarkit_service.metrics import RequestMetrics, WorkMetrics
from svarkit_service.routes import artifacts, datasets, jobs, methods, operations, pages, schedules
from svarkit_service.uploads import UploadReader
from svarkit_service.waiting import WaitingRoom
from svarkit_store.database import Database
from svarkit_workers.broker import Doorbell


def create_app(database: Database, doorbell: Doorbell, on_loopback: bool) -> FastAPI:
    app = routed_app()
    settings = database.settings
    app.state.gateway = Gateway(database, doorbell, WaitingRoom(database), UploadReader(settings))
    app.state.registry = registry = CollectorRegistry()
    registry.register(WorkMetrics(database))
    app.add_middleware(
        FrontDoor,
        settings=settings,
        access=Access(database, on_loopback),
        metrics=RequestMetrics(registry),
    )
    return app


def routed_app() -> FastAPI:
    """The routes alone, which is all that the OpenAPI document needs."""
    app = FastAPIOffline(
        title="svarkit",
        version=svarkit.__version__,
        summary="Structural VARs identified by external instruments and by heteroskedasticity.",
        redoc_url=None,
        static_url="/docs-assets",
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise send the document's address to an outside validator.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": -1},
    )
    versioned = APIRouter(prefix="/v1", responses=errors.problems(401, 403, 413, 422, 429, 503))
    for resource in (jobs, artifacts, datasets, schedules, methods):
        versioned.include_router(resource.router)
    for router in (versioned, operations.router, pages.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=pages.WEB_FOLDER))
    errors.install_handlers(app)

    generate = app.openapi

    def with_keys() -> dict[str, Any]:
        document = generate()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        # A service that has no keys needs none.
        document["security"] = [{"key": []}, {}]
        return document

    app.openapi = with_keys  # type: ignore[method-assign]
    return app
