"""What changed since a schedule's last run, in sentences and tables."""

from collections.abc import Sequence

from svarkit.report.changes import MOVED_SHARE, Changes, ResponseChange
from svarkit.schema import Exhibit
from svarkit.words import listing, phrase, shock_name

_MOST_RESPONSES = 12


def change_sentences(changes: Changes) -> list[str]:
    data, moved = changes.data, f"by {MOVED_SHARE:.0%} or more of"
    kinds = {
        "New observations of": [change.column for change in data if change.new],
        "Revised observations of": [change.column for change in data if change.revised],
        "Removed observations of": [change.column for change in data if change.removed],
        "Changed in the specification:": changes.spec_fields,
        "New warnings:": [phrase(code) for code in changes.new_warnings],
        "Warnings that no longer apply:": [phrase(code) for code in changes.cleared_warnings],
    }
    flips, moves = len(changes.verdicts), len(changes.responses)
    return [
        *([] if data else ["The data that the model uses are unchanged."]),
        *(f"{kind} {listing(names)}." for kind, names in kinds.items() if names),
        *changes.bands,
        f"{flips} verdicts have flipped."
        if flips > 1
        else f"{'One' if flips else 'No'} verdict has flipped.",
        f"{moves} responses have moved {moved} their peak size."
        if moves > 1
        else f"{'One' if moves else 'No'} response has moved {moved} its peak size.",
    ]


def change_tables(changes: Changes) -> list[Exhibit]:
    verdicts = [(flip.question, flip.before, flip.after) for flip in changes.verdicts]
    data = [
        (c.column, _periods(c.new), _periods(c.revised), _periods(c.removed), c.largest_revision)
        for c in changes.data
    ]
    moves = [
        (_response_name(move), move.horizon, move.before, move.after, round(100 * move.share))
        for move in changes.responses[:_MOST_RESPONSES]
    ]
    note = "Each at the horizon where it moved most, before any bias correction."
    if len(changes.responses) > len(moves):
        note += f" These are the {len(moves)} largest of {len(changes.responses)} moves."
    tables = [
        Exhibit("Verdicts that flipped", ["Question", "Before", "Now"], verdicts),
        Exhibit(
            "Changes in the data", ["Series", "New", "Revised", "Removed", "Largest revision"], data
        ),
        Exhibit(
            "Responses that moved",
            ["Response", "Horizon", "Before", "Now", "Move, % of peak"],
            moves,
            note,
        ),
    ]
    return [table for table in tables if table.rows]


def _periods(periods: Sequence[str]) -> str:
    if len(periods) > 2:
        return f"{len(periods)} between {periods[0]} and {periods[-1]}"
    return listing(periods) or "none"


def _response_name(move: ResponseChange) -> str:
    regime = "" if move.regime is None else f"regime {move.regime}"
    name = f"{move.variable} to {shock_name(move.shock)}"
    return ", ".join(filter(None, [name, regime, phrase(move.estimator or "")]))
