"""Files as HTTP responses."""

from pathlib import PurePath

from fastapi import Response

MEDIA_TYPES = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".npz": "application/octet-stream",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".tex": "application/x-tex",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# Reports escape users' text. This keeps a slip in that from running in the service's origin.
_PAGE_POLICY = (
    "sandbox; default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"
)


def media_type(name: str) -> str:
    return MEDIA_TYPES.get(PurePath(name).suffix, MEDIA_TYPES[".npz"])


def download(name: str, content: bytes) -> Response:
    """`name` is one of svarkit's own, never a user's."""
    headers = {"Content-Disposition": f'inline; filename="{name}"'}
    if name.endswith((".html", ".svg")):
        headers["Content-Security-Policy"] = _PAGE_POLICY
    return Response(content, headers=headers, media_type=media_type(name))
