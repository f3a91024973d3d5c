"""`svarkit estimate` and `svarkit submit`: one spec, here or through a service."""

import json
import re
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import svarkit
from svarkit.data.reading import Readable, ReadOptions
from svarkit.data.reading.several import read_pairs, with_options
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
Sheet = Annotated[str | None, typer.Option(help="The sheet to read of each workbook.")]
Reading = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[FILE:]NAME=VALUE",
        help="A reading option: date_order=dmy for every file, or shocks.csv:last_row=30 or "
        "2:last_row=30 for one.",
    ),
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
    document, paths = _read_spec(spec), data or []
    tables = read_pairs(paths, _with_options(paths, sheet, read))
    _present(
        lambda progress: svarkit.estimate(document, tables, progress=progress), as_json, report
    )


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

    document, pairs = _read_spec(spec), _with_options(data or [], sheet, read)
    files, options = [file for file, _ in pairs], [own for _, own in pairs]
    with Client(url) as client:
        _present(
            lambda progress: client.estimate(document, files, progress=progress, options=options),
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


def _with_options(
    paths: list[Path], sheet: str | None, settings: list[str] | None
) -> list[tuple[Readable, ReadOptions]]:
    shared: dict[str, Any] = {"sheet": sheet}
    own: list[dict[str, Any]] = [{} for _ in paths]
    for setting in settings or []:
        # A path may hold a colon or an equals sign, and so may a value.
        parts = re.fullmatch(r"(?:(?!\w+=)(.+?):)?([\w-]+)=(.*)", setting, re.DOTALL)
        if parts is None:
            raise SvarkitError(
                f"--read {setting} has no value. Write NAME=VALUE for every file, or "
                "FILE:NAME=VALUE for one."
            )
        file, name, value = parts[1], parts[2].replace("-", "_"), parts[3]
        fields = shared if file is None else own[_position(file, paths)]
        if isinstance(getattr(ReadOptions(), name, None), list):
            fields.setdefault(name, []).append(value)
        else:
            fields[name] = value
    return with_options(
        paths,
        [validate(ReadOptions, fields) for fields in own],
        shared=validate(ReadOptions, shared),
        say=lambda effect: typer.echo(f"Note: {effect}", err=True),
    )


def _position(file: str, paths: list[Path]) -> int:
    """Of the data file with this path, this name, or this number from 1."""
    found = (
        [k for k, path in enumerate(paths) if path.resolve() == Path(file).resolve()]
        or [k for k, path in enumerate(paths) if path.name == file]
        or [k for k in range(len(paths)) if str(k + 1) == file]
    )
    if len(found) != 1:
        numbered = ", ".join(f"{k} for {path}" for k, path in enumerate(paths, 1))
        raise SvarkitError(
            f"--read names '{file}', which is {'more than one' if found else 'none'} of the data "
            f"files. Write the file's number before the colon: {numbered or 'there are no files'}."
        )
    return found[0]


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
