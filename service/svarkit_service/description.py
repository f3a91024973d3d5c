"""The OpenAPI document, in a form from which clients can be generated."""

import json
import threading
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi


class Description:
    """Built on first use, which takes seconds, so never on the event loop."""

    def __init__(self, app: FastAPI) -> None:
        self._app = app
        self._document: dict[str, Any] | None = None
        self._lock = threading.Lock()

    def __call__(self) -> dict[str, Any]:
        with self._lock:
            self._document = self._document or self._build()
            return self._document

    def text(self, root: str) -> str:
        """As served under the sub-path `root`."""
        servers = {"servers": [{"url": root}]} if root else {}
        return json.dumps(self() | servers, separators=(",", ":"))

    def _build(self) -> dict[str, Any]:
        app = self._app
        document = get_openapi(
            title=app.title,
            version=app.version,
            summary=app.summary,
            routes=app.routes,
            separate_input_output_schemas=False,
        )
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        # A service that has no keys needs none.
        document["security"] = [{"key": []}, {}]
        for schema in document["components"]["schemas"].values():
            suit_generators(schema)
        return document


def suit_generators(schema: dict[str, Any]) -> None:
    """Reword what generators get wrong, at any depth, without changing what is valid."""
    # They drop a model with such a default. The service fills it in, so no client needs it.
    default = schema.get("default")
    if isinstance(default, dict) or (isinstance(default, list) and schema.get("type") != "array"):
        schema["x-default"] = schema.pop("default")
    # Their parser of `4 | "bic"` would refuse the 4 for not being the constant.
    for choice in schema.get("anyOf", ()):
        if isinstance(choice.get("const"), str):
            choice["enum"] = [choice.pop("const")]
    nested = [
        *schema.get("properties", {}).values(),
        *(
            each
            for key in ("anyOf", "oneOf", "allOf", "prefixItems")
            for each in schema.get(key, ())
        ),
        *(schema.get(key) for key in ("items", "additionalProperties")),
    ]
    for each in nested:
        if isinstance(each, dict):
            suit_generators(each)
