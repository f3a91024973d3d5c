"""An audit through the service on two workers: of the Gertler-Karadi data, or their like."""

import json
import time
from collections.abc import Iterator

from benchmarks.harness import Measure, synthetic_table
from svarkit import read_table
from svarkit.methods import find_method
from svarkit.warm_up import quick_example
from tests.servers import Api, Deployment
from tests.support import ROOT, SHARED


def measures() -> Iterator[Measure]:
    spec = json.loads((ROOT / "examples" / "instrument_audit.json").read_text())
    if (path := SHARED / "data" / "us_gertler_karadi.csv").exists():
        name, data = "the Gertler-Karadi data", read_table(path)
    else:
        name, data = "simulated data", synthetic_table(4, 396)
        spec |= {"variables": data.columns[:-1], "instruments": ["z"], "normalize": {}}
    with Deployment() as deployment:
        api = Api(deployment.serve(workers=2).url())
        api.upload()
        api.upload("audited", data)
        api.result(api.submit(quick_example(find_method("instrument_audit"))))
        started = time.perf_counter()
        result = api.result(job := api.submit(spec, "audited"))
        finished = time.perf_counter()
        api.get(f"/v1/jobs/{job}/artifacts/report.html").raise_for_status()
        yield Measure(f"an audit of {name}", finished - started, "s", at_most=30)
        yield Measure("its CPU time", result["provenance"]["cpu_seconds"], "s")
        yield Measure("rendering its HTML report", time.perf_counter() - finished, "s")
