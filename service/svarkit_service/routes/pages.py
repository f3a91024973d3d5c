"""The web page, which is static files that call the API."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

WEB_FOLDER = Path(__file__).parents[1] / "web"
# The report's frame inherits this policy, and needs its inline styles and images.
_POLICY = (
    "default-src 'self'; img-src 'self' data:; font-src data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)

router = APIRouter(include_in_schema=False)


@router.get("/")
async def home() -> FileResponse:
    return FileResponse(WEB_FOLDER / "index.html", headers={"Content-Security-Policy": _POLICY})
