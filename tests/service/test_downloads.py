"""Ranges, tags and compression."""

import io

import numpy as np
import pytest

from svarkit_store.chunks import CHUNK_BYTES
from tests.servers import Api, assert_problem
from tests.service.specs import chain


@pytest.fixture(scope="module")
def links(service):
    """Of a job whose draws take several chunks."""
    with Api(service.url) as api:
        spec = {**chain(thin=1), "horizon": 60}
        spec["mcmc"] = {**spec["mcmc"], "draws": 800}
        job = api.submit(spec)
        api.result(job)
        return api.job(job)["links"]


def test_a_download_can_be_resumed_anywhere(api, links):
    path = f"{links['artifacts']}/draws.npz"
    whole = api.get(path)
    content, tag = whole.content, whole.headers["etag"]
    size = len(content)
    assert size > 2 * CHUNK_BYTES
    with np.load(io.BytesIO(content)) as draws:
        assert all(draws[name].size for name in draws.files)
    for asked, start, stop in [
        ("0-0", 0, 1),
        (f"{CHUNK_BYTES - 3}-{CHUNK_BYTES + 3}", CHUNK_BYTES - 3, CHUNK_BYTES + 4),
        ("1500000-", 1_500_000, size),
        ("-10", size - 10, size),
        (f"7-{10 * size}", 7, size),
    ]:
        part = api.get(path, headers={"Range": f"bytes={asked}", "If-Range": tag})
        assert (part.status_code, part.content == content[start:stop]) == (206, True)
        assert part.headers["content-range"] == f"bytes {start}-{stop - 1}/{size}"
    for headers in (
        {"Range": "bytes=5-", "If-Range": '"another"'},
        {"Range": "bytes=0-1,5-6"},
        {"Range": "bytes=9-2"},
    ):
        assert api.get(path, headers=headers).content == content
    beyond = api.get(path, headers={"Range": f"bytes={size}-"})
    assert_problem(beyond, 416)
    assert beyond.headers["content-range"] == f"bytes */{size}"
    head = api.head(path)
    assert (head.content, head.headers["content-length"]) == (b"", str(size))
    assert api.get(path, headers={"If-None-Match": tag}).status_code == 304


def test_a_result_is_compressed_and_not_sent_twice(api, links):
    packed = api.get(links["result"])
    assert packed.headers["content-encoding"] == "gzip"
    for refusal in ("identity", "gzip;q=0"):
        plain = api.get(links["result"], headers={"Accept-Encoding": refusal})
        assert ("content-encoding" in plain.headers, plain.content) == (False, packed.content)
    assert packed.num_bytes_downloaded < 0.6 * plain.num_bytes_downloaded
    assert packed.headers["etag"] != plain.headers["etag"]
    for tag in (packed.headers["etag"], f'"x", W/{plain.headers["etag"]}'):
        again = api.get(links["result"], headers={"If-None-Match": tag})
        assert (again.status_code, again.content) == (304, b"")
    assert api.get(links["result"], headers={"If-None-Match": '"x"'}).status_code == 200
