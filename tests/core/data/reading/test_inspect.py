import inspect as signatures

import pytest
import typer
from typer.testing import CliRunner

from svarkit.data.reading import ReadOptions
from svarkit.errors import SpecError
from svarkit_service.cli.inspect import inspect


@pytest.fixture
def invoke(tmp_path):
    app = typer.Typer()
    app.command()(inspect)
    path = tmp_path / "data.csv"
    path.write_text("Datum;[bold]x[/];y\n2000m2;2,5;-99\n2000m1;1,5;n.v.\n")
    return lambda *flags: CliRunner().invoke(app, [str(path), *flags], catch_exceptions=False)


def test_every_option_has_a_flag():
    assert set(signatures.signature(inspect).parameters) == {
        *ReadOptions.model_fields,
        "data",
        "csv",
    }


def test_the_report_shows_series_and_guesses(invoke):
    report = invoke("--missing", "n.v.").stdout
    assert "Monthly data, 2000-01 to 2000-02: 2 rows of 2 series." in report
    assert "[bold]x[/]" in report
    assert "Note: The comma is the decimal mark" in report


def test_csv_is_alone_on_stdout(invoke):
    result = invoke("--csv", "--missing", "n.v.", "--missing", "-99")
    assert result.stdout == "date,[bold]x[/],y\n2000-01,1.5,\n2000-02,2.5,\n"
    assert "reversed" in result.stderr


def test_a_bad_value_names_its_option(invoke):
    with pytest.raises(SpecError, match="decimal: Input should be 'point' or 'comma'"):
        invoke("--decimal", "dot")
