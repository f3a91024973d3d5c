"""`python -m svarkit_service.openapi` prints the OpenAPI document."""

import json

from svarkit_service.app import routed_app


def openapi_text() -> str:
    return json.dumps(routed_app().openapi(), indent=1) + "\n"


if __name__ == "__main__":
    print(openapi_text(), end="")
