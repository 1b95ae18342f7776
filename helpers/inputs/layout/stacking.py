"""Several tables as one: stacked, or joined by their keys."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, zip_longest

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import InputError
from helpers.inputs.cells.labels import common_key, is_total, sex_of
from helpers.inputs.dataset import STRIDE, Dataset, Facts, refuse_rows, with_facts
from helpers.inputs.grid import UNNAMED, Grid
from helpers.inputs.matching import Sample
from helpers.inputs.parsing import Parsed
from helpers.inputs.roles import Role
from helpers.inputs.source import Source
from helpers.numerics import Array

_KEPT_ROWS = 2_000  # of the unused columns, for a workbook to ask whether they matter


def years_in_names(names: Sequence[str]) -> list[int | None]:
    """The year in each name of a stack, from the first place at which the names differ."""
    found = [re.findall(r"(?<!\d)((?:19|20)\d\d)(?:[01]\d[0-3]\d)?(?!\d)", name) for name in names]
    places = list(zip_longest(*found)) if len(names) > 1 else []
    years = next((own for own in places if len(set(own)) > 1), places[0] if places else None)
    return [year and int(year) for year in years or [None] * len(names)]


def sexes_of(grids: Sequence[Grid]) -> list[str | None]:
    """For each table of a stack, the sex that its name or else its title speaks of."""
    found = _sexes_in([grid.name for grid in grids])
    titles = [" ".join(re.findall(r"[^\W\d_]{3,}", grid.title)) for grid in grids]
    return found if any(found) else _sexes_in(titles)


def _sexes_in(names: Sequence[str]) -> list[str | None]:
    """The word for a sex in each name, if both occur. Another name may be a total."""
    words = [re.findall(r"[^\W\d_]+", name) for name in names]
    common = set.intersection(*map(set, words))
    found = []
    for own in words:
        telling = [w for w in dict.fromkeys(own) if w not in common and (sex_of(w) or is_total(w))]
        found.append(telling[0] if len(telling) == 1 else None)
    is_by_sex = all(found) and {"male", "female"} <= set(map(sex_of, found))
    return found if is_by_sex else [None] * len(names)


def is_called_total(grid: Grid) -> bool:
    """Whether the name of a sheet or file suggests that it sums others."""
    return bool(re.search(r"(?i)tota+l|summ|gesamt|\ball", grid.name.rpartition(", ")[2]))


def without_summary(sheets: Sequence[Parsed]) -> list[Parsed]:
    """The tables of a stack, less one that is called a total and sums the others' amounts."""
    summed = [role.name for role in sheets[0].form.roles if role.sums]
    keys = [("value", name) for name in summed if all(name in sheet.found for sheet in sheets)]
    if len(sheets) < 3 or not keys:
        return list(sheets)
    tables = [sheet.table for sheet in sheets]
    sums = np.array([[np.nansum(t[key][~t["row", "total"]]) for key in keys] for t in tables])
    top = sheets[best := sums.sum(1).argmax()]
    if not np.allclose(2 * sums[best], sums.sum(0), 1e-5):
        return list(sheets)
    rest = [sheet for sheet in sheets if sheet is not top or not is_called_total(top.grid)]
    verdict = "is left out" if len(rest) < len(sheets) else "counts unless you remove it"
    rest[0].grid.warnings.append(
        f"{top.grid.name} sums the other tables in every amount, and {verdict}."
    )
    return rest


def stack(
    sheets: Sequence[Parsed], source: Source, factors: Sequence[Role]
) -> tuple[Dataset, list[Role]]:
    """The sheets' rows one under another, still unchecked, and the roles that all of them have."""
    first = sheets[0]
    grids = [sheet.grid for sheet in sheets]
    names = [grid.name for grid in grids]
    warnings = [text for grid in grids for text in grid.warnings]
    roles = []
    for sheet in sheets:
        if sheet.form != first.form:
            raise InputError(
                f"{first.grid.name} has the form '{first.form.name}', but {sheet.grid.name} has"
                f" '{sheet.form.name}'. Name the roles to use in the parameter columns."
            )
    for role in (*first.form.roles, *factors):
        lacking = [sheet.grid.name for sheet in sheets if role.name not in sheet.found]
        if not lacking:
            roles.append(role)
        elif len(lacking) < len(sheets):
            warnings.append(
                f"The {role.meaning} is missing in {fmt.listing(lacking)}, so it is not used at"
                " all."
            )
    for one, other in combinations(grids, 2):
        if one.cells.equals(other.cells):
            raise InputError(
                f"{one.name} and {other.name} hold the same rows, which would count twice. Leave"
                " one out of the parameter data."
            )
    shared = [key for key in first.table if all(key in sheet.table for sheet in sheets)]
    frames = [
        pd.DataFrame(
            {key: getattr(s.table[key], "array", s.table[key]) for key in shared},
            s.grid.cells.index + i * STRIDE,
            copy=False,
        )
        for i, s in enumerate(sheets)
    ]
    frame = pd.concat(frames) if len(frames) > 1 else frames[0]
    found = {role.name: first.found[role.name] for role in roles}
    unused = [c for c in first.grid.cells if c not in found.values() and not c.startswith(UNNAMED)]
    name = (
        names[0] if len(names) == 1 else f"{names[0]} and {fmt.count(len(names) - 1, 'more table')}"
    )
    facts = Facts(
        file=name,
        parts=tuple(names),
        title=first.grid.title[:400],
        columns=found,
        selected={key[1]: first.table[key].name for key in shared if key[0] == "select"},
        factors=tuple(role.name for role in factors if role in roles),
        uses={role.name: role.meaning for role in factors if role in roles},
        unused=tuple(unused),
        sample=Sample.of(first.grid.cells, _KEPT_ROWS) if unused else None,
        units=_units(sheets, roles),
        codes={role: first.grid.codes[c] for role, c in found.items() if c in first.grid.codes},
    )
    notes = dict.fromkeys(note for grid in grids for note in grid.notes)
    left_out = [
        (why, rows + i * STRIDE) for i, grid in enumerate(grids) for why, rows in grid.left_out
    ]
    return Dataset(
        with_facts(frame, facts),
        source,
        name,
        "",
        first.form.name,
        tuple(notes),
        tuple(left_out),
        warnings=tuple(warnings),
    ), roles


def _units(sheets: Sequence[Parsed], roles: Sequence[Role]) -> dict[str, str]:
    """By role, the unit that the tables state."""
    return {
        role.name: unit
        for sheet in sheets
        for role in roles
        if (unit := sheet.grid.units.get(sheet.found[role.name]))
    }


def matching(
    rows: pd.DataFrame, others: pd.DataFrame, keys: Sequence[str]
) -> tuple[Array, Array, int]:
    """A number for each row of both tables that is the same where their keys are, and how many."""
    codes = np.zeros(len(rows) + len(others), np.int64)
    for key in keys:
        sides = [
            frame[key].map(common_key).astype("str")
            if frame[key].dtype == "category"
            else frame[key]
            for frame in (rows, others)
        ]
        own, values = pd.factorize(pd.concat(sides), use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes[: len(rows)], codes[len(rows) :], codes.max() + 1


def join(dataset: Dataset, second: Dataset, role: str, keys: Sequence[str]) -> Dataset:
    """Add the amounts of `role` in a second file, summed by those `keys` that both files have.

    Rows of one cell share its amount, so it counts once in each cell of the first file.
    """
    shared = [key for key in keys if key in dataset.frame and key in second.frame]
    shared += ["age_last"] * any("age_last" in d.frame for d in (dataset, second))

    def banded(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(age_last=frame.get("age_last", frame.get("age")))

    def check(rows: pd.DataFrame) -> None:
        own, theirs, _ = matching(banded(rows), banded(second.frame), shared)
        problem = (
            f"{second.name} has no row with this"
            f" {fmt.listing(k for k in shared if k != 'age_last')}"
        )
        refuse_rows(
            rows,
            ~np.isin(own, theirs),
            shared[0],
            problem,
            "Use the same bands and levels in both files, or narrow ages and years.",
        )

    dataset = dataset.screened(check)
    rows = dataset.frame
    own, theirs, size = matching(banded(rows), banded(second.frame), shared)
    sharing = rows.groupby([key for key in keys if key in rows], observed=True)[
        shared[0]
    ].transform("size")
    frame = rows.assign(
        **{role: np.bincount(theirs, second.frame[role], size)[own] / sharing.to_numpy()}
    )
    alone = ~np.isin(theirs, own)
    warnings = (
        (
            [
                f"{second.name}: {fmt.count(alone.sum(), 'row')} with no partner in {dataset.name}"
                " left out."
            ]
        )
        if alone.any()
        else []
    )
    return replace(
        dataset,
        frame=with_facts(frame, derived=(role,)),
        second=second.without(alone, f"not in {dataset.name}").warned(*warnings),
    )
