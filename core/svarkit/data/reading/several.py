"""Several sources for one job: which options each gets, and whether their rows can be matched."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import numpy as np

from svarkit.data.reading import Readable, read_table
from svarkit.data.reading.cells import IndexedTable, NeedlessOptionError, listed
from svarkit.data.reading.limits import ReadLimits
from svarkit.data.reading.options import ReadOptions
from svarkit.data.table import Table
from svarkit.errors import DataError

Options: TypeAlias = ReadOptions | Sequence[ReadOptions | None] | None


def read_tables(sources: Sequence[Readable], options: Options = None) -> list[Table]:
    return read_pairs(sources, with_options(sources, options))


def read_pairs(
    sources: Sequence[Readable], pairs: Sequence[tuple[Readable, ReadOptions]]
) -> list[Table]:
    """Read what `with_options` made of the sources. A refusal says which one it is about."""
    tables = []
    for position, pair in enumerate(pairs):
        with _naming(sources, position):
            tables.append(read_table(*pair))
    return tables


def with_options(
    sources: Sequence[Readable],
    options: Options,
    *,
    shared: ReadOptions | None = None,
    say: Callable[[str], None] = warnings.warn,
) -> list[tuple[Readable, ReadOptions]]:
    """Each source with the options to read it by. Data frames come back as tables.

    options: one for all the sources, or a list with one for each, which overrides `shared`.
    say: is told what each option that several sources share does to each of them.
    """
    if options is None or isinstance(options, ReadOptions):
        shared, options = options or shared, [None] * len(sources)
    if len(options) != len(sources):
        raise DataError(
            f"`options` lists {len(options)} for {len(sources)} datasets. Give one for each, with "
            "None where there are none."
        )
    common = shared.model_dump(exclude_defaults=True) if shared else {}
    pairs: list[tuple[Readable, ReadOptions]] = []
    effects: dict[str, list[str]] = {name: [] for name in common}
    for position, (source, given) in enumerate(zip(sources, options, strict=True)):
        own = given.model_dump(exclude_unset=True) if given else {}
        settled = ReadOptions(**(common | own))
        with _naming(sources, position):
            if len(sources) > 1 and (names := [name for name in common if name not in own]):
                source = _loaded(source)
                settled, found = _try_shared(source, settled, names)
                for name, effect in found.items():
                    effects[name].append(f"{_name(sources, position)}: {effect}")
            if not isinstance(source, str | PathLike | bytes):
                source, settled = read_table(source, settled), ReadOptions()
        pairs.append((source, settled))
    for name, said in effects.items():
        if said:
            say(f"`{name}` was given for every dataset. {'. '.join(said)}.")
        if sum(effect.endswith(_NEEDLESS) for effect in said) == len(sources) > 0:
            raise DataError(f"The option `{name}` applies to none of the datasets. Leave it out.")
    _check_indexes([source for source, _ in pairs])
    return pairs


_NEEDLESS = "it does not apply"


def _name(sources: Sequence[Readable], position: int) -> str:
    source = sources[position]
    if not isinstance(source, str | PathLike):
        return f"Dataset {position + 1}"
    twice = sum(isinstance(other, str | PathLike) and other == source for other in sources) > 1
    return f"{fspath(source)} (file {position + 1})" if twice else fspath(source)


@contextmanager
def _naming(sources: Sequence[Readable], position: int) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if len(sources) > 1:
            error.args = (f"{_name(sources, position)}: {error}",)
        raise


def _loaded(source: Readable) -> Readable:
    """A pipe can be read only once."""
    if isinstance(source, str | PathLike) and Path(source).is_fifo():
        with Path(source).open("rb") as pipe:
            return pipe.read(ReadLimits().bytes + 1)
    return source


def _try_shared(
    source: Readable, options: ReadOptions, names: list[str]
) -> tuple[ReadOptions, dict[str, str]]:
    """The options less those of `names` that cannot apply, and what each of `names` does."""
    effects = {}
    while True:
        try:
            table = read_table(source, options)
            break
        except NeedlessOptionError as error:
            if error.option not in names or error.option in effects:
                raise
            effects[error.option] = _NEEDLESS
            options = options.without(error.option)
        except DataError:
            # The read that counts will say why; a service may have other limits.
            return options, effects
    for name in names:
        if name not in effects:
            try:
                effects[name] = _difference(table, read_table(source, options.without(name)))
            except DataError:
                effects[name] = f"it is needed, and gives {table.start} to {table.end}"
    return options, effects


def _difference(table: Table, otherwise: Table) -> str:
    if table.frequency != otherwise.frequency or not np.array_equal(
        table.ordinals, otherwise.ordinals
    ):
        return (
            f"it gives {len(table.ordinals):,} rows, {table.start} to {table.end}, in place of "
            f"{len(otherwise.ordinals):,}, {otherwise.start} to {otherwise.end}"
        )
    if table.columns != otherwise.columns:
        return (
            f"it gives the series {listed(table.columns)} in place of {listed(otherwise.columns)}"
        )
    same = (table.values == otherwise.values) | (
        np.isnan(table.values) & np.isnan(otherwise.values)
    )
    return "it changes nothing" if same.all() else f"it changes {(~same).sum():,} of the values"


def _check_indexes(sources: Sequence[Readable]) -> None:
    """Undated rows are matched by position, which is wrong if their labels say otherwise."""
    indexed = [(k, s.index) for k, s in enumerate(sources, 1) if isinstance(s, IndexedTable)]
    for position, index in indexed[1:]:
        first, labels = indexed[0]
        for row, (ours, theirs) in enumerate(zip(labels, index, strict=False), 1):
            if ours != theirs:
                raise DataError(
                    f"Datasets {first} and {position} have no dates, and their indexes differ: "
                    f"row {row} is {ours} in one and {theirs} in the other. To match rows by "
                    "label, pass `first.join(second)`; to match them by position, call "
                    "`reset_index(drop=True)` on each."
                )
