"""Several datasets in one job, and frames of other libraries."""

import json
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import typer
from typer.testing import CliRunner

import svarkit
from svarkit.data.reading import LimitError, ReadLimits, ReadOptions, read_table
from svarkit.data.reading.several import read_tables
from svarkit.errors import DataError, SvarkitError
from svarkit_service.cli import estimation
from tests.core.data.files import CLEAN, assert_clean, noted, read, refused, workbook

COLUMNS = {
    "date": [date(1999, 11, 1), date(1999, 12, 1), date(2000, 1, 1)],
    "rate": [5.25, 5.5, 6],
    "cpi": [-0.5, 1234.75, 0.125],
}
SPEC = {
    "method": "proxy_svar",
    "variables": ["r", "y"],
    "instruments": ["z"],
    "lags": 1,
    "horizon": 2,
    "bootstrap": None,
}


def economy(periods=80):
    shocks = np.random.default_rng(0).standard_normal((periods, 3))
    mixing = [[1, -0.5, 1], [0.3, 1, 0], [0, 0, 0.2]]
    return pd.DataFrame(shocks @ mixing, columns=["r", "y", "z"]).round(4)


def impact(data, **arguments):
    return svarkit.estimate(SPEC, data, **arguments).to_dict()["responses"][1]["estimate"][0]


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_frames_of_other_libraries(make):
    table = read(make(COLUMNS))
    assert_clean(table)
    assert table.sha256 == read(pd.DataFrame(COLUMNS)).sha256
    with pytest.raises(LimitError):
        read_table(make(COLUMNS), limits=ReadLimits(rows=2))


def test_polars_types_and_gaps():
    frame = pl.DataFrame({"n": [1, None], "on": [True, False], "s": ["a", None]})
    table = read(
        frame.with_columns(pl.col("s").cast(pl.Categorical), d=pl.col("n").cast(pl.Decimal(9, 2)))
    )
    np.testing.assert_array_equal(table.values, [[1, 1, 1], [np.nan, 0, np.nan]])
    assert table.text == {"s": ("a", "")}
    assert read(frame["n"]).columns == ("n",)
    assert "'numpy.ndarray'" in refused(np.eye(2))
    assert impact(pl.DataFrame(economy().to_dict("list"))) == impact(economy())


@pytest.mark.parametrize("label", [int, float, "obs {}".format])
@pytest.mark.parametrize("name", [None, "obs"])
def test_undated_frames_whose_indexes_differ_are_refused(label, name):
    data = economy().rename(index=label).rename_axis(name)
    left, right = data.iloc[1:, :2], data.iloc[:-1, 2:]
    for sources in ([left, right], [read(left), read(right)]):
        with pytest.raises(DataError, match=r"indexes differ.*first\.join\(second\)"):
            read_tables(sources)
    assert len(read_tables([left, data.iloc[1:, 2:]])) == 2


def test_the_advice_on_indexes_can_be_followed():
    data = economy()
    left, right = data.loc[1:, ["r", "y"]], data.loc[:78, ["z"]]
    with pytest.raises(DataError, match="row 1 is 1 in one and 0 in the other"):
        impact([left, right])
    assert impact(left.join(right)) == pytest.approx(-0.5, abs=0.3)
    by_position = [frame.reset_index(drop=True) for frame in (left, right)]
    assert impact(by_position) == impact(pd.concat(by_position, axis=1))
    assert noted(read(data.drop(index=5)), "The index skips")


@pytest.fixture
def files(tmp_path):
    data = economy().set_axis(pd.period_range("2000-01", periods=80, freq="M").astype(str))
    data = data.rename_axis("date")
    data[["r", "y"]].to_csv(tmp_path / "macro.csv")
    (tmp_path / "z.csv").write_text(data[["z"]][:60].to_csv() + "Whole period,0.1\n")
    rows = [["date", "z"], *data["z"][:60].items()]
    other = [["year", "z"], [2000, 1], [2001, 2]]
    (tmp_path / "z.xlsx").write_bytes(workbook(monthly=rows, yearly=other))
    (tmp_path / "spec.json").write_text(json.dumps(SPEC))
    return tmp_path, impact(data.assign(z=data["z"][:60]))


def test_each_dataset_has_its_own_options(files):
    folder, right = files
    paths = [folder / "macro.csv", folder / "z.csv"]
    assert impact(paths, options=[None, ReadOptions(last_row=61)]) == right
    with pytest.raises(DataError, match=r"z\.csv: Row 62"):
        impact(paths)
    with pytest.raises(DataError, match="lists 1 for 2 datasets"):
        impact(paths, options=[None])


def test_an_option_for_all_says_what_it_did_to_each(files):
    folder, _ = files
    with pytest.warns(UserWarning) as caught:
        read_tables([folder / "macro.csv", folder / "z.csv"], ReadOptions(last_row=61))
    [said] = [str(warning.message) for warning in caught]
    assert "macro.csv: it gives 60 rows, 2000-01 to 2004-12, in place of 80" in said
    assert "z.csv: it is needed" in said
    with pytest.warns(UserWarning, match="1: it changes 1 of the values.*2: it changes nothing"):
        read_tables([CLEAN.encode(), b"year,x\n2000,1\n"], ReadOptions(missing=["6"]))


@pytest.fixture
def command(files, monkeypatch):
    monkeypatch.chdir(files[0])
    app = typer.Typer()
    app.command()(estimation.estimate)

    def run(line):
        arguments = ["spec.json", "--json", "macro.csv", *line.split()]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return json.loads(result.stdout)["responses"][1]["estimate"][0], result.stderr

    return run


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("z.csv --read z.csv:last_row=61", ""),
        ("z.csv --read ./z.csv:last_row=61", ""),
        ("z.csv --read 2:last_row=61 --read missing=a:b=c", "z.csv: it changes nothing"),
        ("z.csv --read last_row=61 --read 1:last_row=81", "z.csv: it is needed"),
        ("z.xlsx --sheet monthly", "macro.csv: it does not apply"),
        ("z.xlsx z.xlsx --read 2:sheet=monthly --read 3:sheet=yearly --read 3:prefix=y", ""),
    ],
)
def test_the_command_takes_options_for_each_file(files, command, line, said):
    found, notes = command(line)
    assert found == files[1]
    assert said in notes


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("z.csv --read y.csv:last_row=61", "1 for macro.csv, 2 for z.csv"),
        ("z.csv z.csv --read z.csv:last_row=61", "more than one"),
        ("z.csv --read last_row", "NAME=VALUE"),
        ("z.csv --read 1:sheet=a", "macro.csv: The option `sheet` does not apply"),
        ("z.csv --sheet a", "applies to none"),
    ],
)
def test_the_command_refuses_options_that_go_nowhere(command, line, words):
    with pytest.raises(SvarkitError, match=words):
        command(line)


def test_a_prefix_lets_namesakes_be_used_together():
    text = ",Policy rate,\ndate,rate,why\n2000,1,a\n2001,2,b\n"
    table = read(text, prefix="us")
    assert (table.columns, list(table.text)) == (("us.rate",), ["us.why"])
    assert table.metadata == {"us.rate": {"title": "Policy rate"}}
    assert read(text, prefix="us_").columns == ("us_rate",)
