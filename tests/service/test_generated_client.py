"""A client that openapi-python-client makes from the service's own description."""

import io
import os
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import pytest

from svarkit.methods import all_methods
from svarkit.spec import DataFields
from svarkit.warm_up import quick_example
from svarkit_service.description import suit_generators
from tests.servers import Api, eventually
from tests.support import ROOT, unavailable


def test_defaults_that_generators_cannot_take_are_set_aside_at_any_depth():
    def schema(key):
        deep = {"anyOf": [{"type": "array"}, {"type": "null"}], key: [1]}
        # A field may itself be called `default`.
        fields = {"default": {"$ref": "#/x", key: {"a": 1}}, "list": {"items": {"oneOf": [deep]}}}
        return {"properties": fields | {"plain": {"type": "array", "default": [{"default": {}}]}}}

    suit_generators(given := schema("default"))
    assert given == schema("x-default")


def test_a_constant_among_other_choices_becomes_an_enum():
    suit_generators(schema := {"anyOf": [{"type": "integer"}, {"const": "bic", "type": "string"}]})
    assert schema == {"anyOf": [{"type": "integer"}, {"enum": ["bic"], "type": "string"}]}


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
def test_it_is_made_without_a_warning_and_runs_every_method(
    service, economy, tmp_path, monkeypatch
):
    # It has an environment of its own, since it pins libraries that svarkit needs newer.
    folders = f"{ROOT / '.venv/generator/bin'}{os.pathsep}{os.environ['PATH']}"
    if not (generator := shutil.which("openapi-python-client", path=folders)):
        unavailable("openapi-python-client is not installed; .ci/run installs it")
    with Api(service.url) as api:
        Path(tmp_path / "openapi.json").write_bytes(api.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []\n")
    options = ["--path=openapi.json", "--config=config.yml", "--meta=none", "--output-path=made"]
    ended = subprocess.run(
        [generator, "generate", "--fail-on-warning", *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    monkeypatch.syspath_prepend(tmp_path)
    models, types = import_module("made.models"), import_module("made.types")
    client = import_module("made").Client(service.url, httpx_args={"trust_env": False}, timeout=240)

    def call(route, *arguments, **named):
        return import_module(f"made.api.{route}").sync(*arguments, client=client, **named)

    file = types.File(io.BytesIO(economy.to_csv().encode()))
    dataset = call("datasets.upload_dataset", body=file, name="generated")
    assert dataset.columns == list(economy.columns)
    for method in all_methods():
        data = dataset.id if issubclass(method.spec, DataFields) else None
        body = models.JobRequest.from_dict({"dataset": data, "spec": quick_example(method, seed=1)})
        assert type(body.spec).__name__.lower() == method.spec.__name__.lower()
        job = call("jobs.submit_job", body=body)
        assert isinstance(job, models.Job), job
        eventually(lambda job=job: call("jobs.get_job", job.id, wait=10).finished_at)
        result = call("jobs.get_job_result", job.id)
        assert type(result).__name__.lower() == method.result.__name__.lower(), result
        listed = call("jobs.list_artifacts", job.id).items
        for artifact in (artifact for artifact in listed if artifact.size):
            assert (
                len(call("jobs.get_artifact", job.id, artifact.name).payload.read())
                == artifact.size
            )
    assert call("jobs.get_artifact", job.id, "tables.xlsx").payload.read().startswith(b"PK")
