"""`svarkit estimate` and `svarkit submit`: one spec, here or through a service."""

import json
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import svarkit
from svarkit.data.reading import ReadOptions
from svarkit.errors import SvarkitError, SvarkitWarning
from svarkit.progress import Progress, progress_bar
from svarkit.result import Result, check_save_path
from svarkit.validation import validate
from svarkit_service.cli.display import print_result

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A JSON or TOML spec.")]
DataFiles = Annotated[
    list[Path] | None, typer.Argument(metavar="DATA...", help="Data files, joined by date.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]
Report = Annotated[
    Path | None, typer.Option(help="Also save a report: .html, .pdf, .xlsx, .tex, .csv, .png…")
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook to read.")]
Reading = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A reading option for every file, as date_order=dmy."),
]


def estimate(
    spec: SpecFile,
    data: DataFiles = None,
    as_json: AsJson = False,
    report: Report = None,
    sheet: Sheet = None,
    read: Reading = None,
) -> None:
    """Run a spec in this process."""
    document, options = _read_spec(spec), _read_options(sheet, read)

    def run(progress: Progress) -> Result:
        tables = [svarkit.read_table(path, options) for path in data or []]
        return svarkit.estimate(document, tables, progress=progress)

    _present(run, as_json, report)


def submit(
    spec: SpecFile,
    data: DataFiles = None,
    url: Annotated[
        str | None, typer.Option(help="By default SVARKIT_URL, or else http://127.0.0.1:8000.")
    ] = None,
    as_json: AsJson = False,
    report: Report = None,
    sheet: Sheet = None,
    read: Reading = None,
) -> None:
    """Run a spec through a running service. A key is taken from SVARKIT_API_KEY."""
    from svarkit_service.client import Client

    document, options = _read_spec(spec), _read_options(sheet, read)
    with Client(url) as client:
        _present(
            lambda progress: client.estimate(document, data, progress=progress, options=options),
            as_json,
            report,
        )


def _present(run: Callable[[Progress], Result], as_json: bool, report: Path | None) -> None:
    if report:
        check_save_path(report)
    # The warnings are printed with the result.
    with progress_bar("Estimating") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", SvarkitWarning)
        result = run(progress)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        print_result(result)
    if report:
        result.save(report)


def _read_options(sheet: str | None, pairs: list[str] | None) -> ReadOptions:
    fields: dict[str, Any] = {"sheet": sheet}
    for pair in pairs or []:
        name, _, value = pair.partition("=")
        if isinstance(getattr(ReadOptions(), name, None), list):
            fields.setdefault(name, []).append(value)
        else:
            fields[name] = value
    return validate(ReadOptions, fields)


def _read_spec(path: Path) -> Any:
    try:
        content = path.read_bytes()
        if path.suffix.lower() == ".toml":
            return tomllib.loads(content.decode("utf-8-sig"))
        return json.loads(content)
    except OSError as error:
        raise SvarkitError(f"Cannot open the spec {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise SvarkitError(
            f"{path} is not a valid spec: {error}. Give JSON, or TOML in a .toml file, and put the "
            "spec before the data."
        ) from None
