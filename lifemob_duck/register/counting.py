"""Gather each year's counts into one sparse tensor a group."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lifemob_duck.arrays import IntArray
from lifemob_duck.errors import LifemobError
from lifemob_duck.lifetable.groups import Key
from lifemob_duck.mobility.cells import Cells, Keys, axis_limits, cell_keys, run_starts
from lifemob_duck.mobility.resampling import People
from lifemob_duck.register.counts_file import AXES, Stored
from lifemob_duck.register.pipeline import Pipeline
from lifemob_duck.register.steps import Steps


@dataclass(frozen=True)
class Piece:
    """One group in one year. `members` packs each row's cell key above its person number."""

    cells: Cells
    deaths: int
    same_class: int
    same_percentile: int
    members: NDArray[np.uint64] | None


def count(pipeline: Pipeline, keep_people: bool) -> tuple[Stored, People | None]:
    plan = pipeline.plan
    require_stayer_share(pipeline)
    pipeline.prepare()
    if keep_people:
        pipeline.steps.store("people")
    parts: dict[Key, list[Cells]] = defaultdict(list)
    members: dict[Key, list[NDArray[np.uint64]]] = defaultdict(list)
    same_class: Counter[Key] = Counter()
    same_percentile: Counter[Key] = Counter()
    deaths = 0
    years = pipeline.run(
        lambda steps: pieces_of(steps, plan.classes, keep_people), store=keep_people
    )
    for year, pieces in years:
        for number, piece in pieces.items():
            key = pipeline.key(number, year)
            _add(parts[key], piece.cells)
            if piece.members is not None:
                members[key].append(piece.members)
            same_class[key[: len(plan.strata)]] += piece.same_class
            same_percentile[key[: len(plan.strata)]] += piece.same_percentile
            deaths += piece.deaths

    groups = pipeline.groups(list(parts))
    cells = tuple(Cells.merged(parts.pop(key)) for key in groups.keys)
    pipeline.accounts.close(sum(int(c.n.sum(dtype=np.int64)) for c in cells), pipeline.panel.label)
    shares = [
        stayer_share(same_percentile[stratum], same_class[stratum])
        for stratum in (key[: len(plan.strata)] for key in groups.keys)
    ]
    if plan.stayer_share is not None:
        shares = [plan.stayer_share] * len(groups)
    stored = Stored(
        groups,
        cells,
        tuple(shares),
        pipeline.settings(),
        pipeline.accounts.table(deaths),
        pipeline.warnings(),
    )
    if not keep_people:
        return stored, None
    ordered = tuple(_in_cell_order(members.pop(key)) for key in groups.keys)
    return stored, People(max(int(people.max()) for people in ordered) + 1, ordered)


def require_stayer_share(pipeline: Pipeline) -> None:
    plan = pipeline.plan
    if (plan.stayer_share is None) and pipeline.layout.ready and plan.classes != 100:
        raise LifemobError(
            "Ready-made classes do not show who stays in a percentile. Give --stayer-share."
        )


def stayer_share(same_percentile: int, same_class: int) -> float:
    """From the survivors who kept their percentile, and those who kept their class."""
    return min(1.0, same_percentile / same_class) if same_class else 1.0


def _add(parts: list[Cells], cells: Cells) -> None:
    """Merge when the new parts outgrow the old, so that memory follows the cells, not the years."""
    parts.append(cells)
    if sum(len(part.keys) for part in parts[1:]) > 2 * len(parts[0].keys):
        parts[:] = [Cells.merged(parts)]


def pieces_of(steps: Steps, classes: int, keep_people: bool) -> dict[int, Piece]:
    table = steps.fetch("counts")
    keys, number, n = _keys(table, classes), _column(table, "group_number"), _column(table, "n")
    current, lead = _column(table, "income_class"), _column(table, "lead_class")
    same_class = n * (current == lead)
    same_percentile = same_class if classes == 100 else _column(table, "same_percentile")
    totals = [np.bincount(number, v) for v in (n * (lead == 0), same_class, same_percentile)]
    members = _members(steps.fetch("person_cells"), classes) if keep_people else {}
    return {
        group: Piece(
            Cells.summed(classes, keys[rows], n[rows]),
            int(totals[0][group]),
            int(totals[1][group]),
            int(totals[2][group]),
            members.get(group),
        )
        for group, rows in _by_group(number)
    }


def _members(table: pa.Table, classes: int) -> dict[int, NDArray[np.uint64]]:
    packed = _keys(table, classes).astype(np.uint64) << np.uint64(32)
    packed |= _column(table, "person").astype(np.uint64)
    return {group: packed[rows] for group, rows in _by_group(_column(table, "group_number"))}


def _in_cell_order(pieces: list[NDArray[np.uint64]]) -> NDArray[np.uint32]:
    packed = np.concatenate(pieces)
    pieces.clear()
    packed.sort()
    return packed.astype(np.uint32)


def _by_group(number: IntArray) -> Iterator[tuple[int, IntArray]]:
    order = np.argsort(number, kind="stable")
    for rows in np.split(order, run_starts(number[order])[1:]) if len(order) else ():
        yield int(number[rows[0]]), rows


def _keys(table: pa.Table, classes: int) -> Keys:
    axes = [_column(table, name) for name in AXES]
    for name, values, (low, high) in zip(AXES, axes, axis_limits(classes), strict=True):
        if len(values) and not low <= values.min() <= values.max() <= high:
            raise LifemobError(
                f'Step "counts" gave a value of {name} outside {low} to {high}. Correct your '
                "templates, or set --classes to match them."
            )
    return cell_keys(classes, *axes)


def _column(table: pa.Table, name: str) -> IntArray:
    if table[name].null_count or not pa.types.is_integer(table[name].type):
        raise LifemobError(
            f'Step "counts" must give whole numbers without NULL in {name}. Correct your templates.'
        )
    return np.asarray(table[name])
