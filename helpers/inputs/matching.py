"""Which column plays which role.

1. What the user names in `columns` wins.
2. Where two columns or forms could serve, their values decide if they can.
3. Where they cannot, the better name wins, and a warning that leads the brief names both.
   Two equally good names are refused.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Ambiguity, InputError, require_known, suggest
from helpers.inputs.cells.dates import is_date, read_age
from helpers.inputs.cells.labels import FLAGS
from helpers.inputs.cells.numbers import MISSING, any_number, evidence, is_number, read_number
from helpers.inputs.grid import Grid, cell_text
from helpers.inputs.roles import MANY, MONEY, Form, Role, best_of, candidates, listed_column
from helpers.numerics import Array, stream

_SAMPLE = 300  # rows, spread over the table, that show what a column holds
_LISTED = -2  # the rank of a column that the user has named
_LAST_RESORT = 4  # the first rank of the names after the bar
_CHEAPEST_CLAIM = 20  # money is at least so many times its number of claims
_MOST_CLAIMS = 50  # of one insured in a year
_READERS: dict[str, Callable[[str], Any]] = {
    "text": bool,
    "factor": bool,
    "age": read_age,
    "year": lambda text: re.search(r"\d\d", text),
    "date": lambda text: is_date(text) or is_number(text),
    "flag": lambda text: text.casefold() in FLAGS,
    "count": lambda text: any_number(text) % 1 == 0,
}


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of a table, to tell what its columns hold."""

    cells: pd.DataFrame

    @classmethod
    def of(cls, cells: pd.DataFrame, rows: int = _SAMPLE) -> "Sample":
        """At most so many rows, drawn at random so that no period in the table hides any."""
        places = stream(0, "sample").choice(len(cells), min(rows, len(cells)), replace=False)
        return cls(cells.iloc[np.sort(places)])

    def texts(self, name: str) -> pd.Series:
        """A column as text, with missing cells empty."""
        texts = self.cells[name].astype(object).map(cell_text).astype("str")
        return texts.mask(texts.str.casefold().isin(MISSING), "")

    def numbers(self, name: str) -> Array:
        """A column as numbers; NaN for other cells."""
        texts = self.texts(name).tolist()
        mark = "," if evidence(texts)[0] == "," else "."
        return np.array([(read_number(text, mark) or [nan])[0] for text in texts])

    def suits(self, role: Role, name: str) -> bool:
        """Whether most of a column's cells, zeros aside, can be read in a role."""
        if self.cells[name].dtype.kind == "m":
            return role.unit == "time"
        texts = self.texts(name)
        if role.kind == "label":
            return texts.nunique() <= max(MANY, len(texts) / 2)
        read = _READERS.get(role.kind, is_number)
        filled = texts[~texts.str.fullmatch("|0|00[0./-]+")]
        return filled.empty or 2 * sum(bool(read(text)) for text in filled) > len(filled)

    def counts(self, name: str, money: str, exposure: str | None) -> bool:
        """Whether a column holds small whole numbers, of which another holds the cost."""
        counts = np.nan_to_num(self.numbers(name))
        costs = np.nan_to_num(self.numbers(money))
        years = np.nansum(self.numbers(exposure)) if exposure else inf
        is_small = (
            _CHEAPEST_CLAIM * counts.sum() < costs.sum() and counts.sum() < _MOST_CLAIMS * years
        )
        return is_small and not (counts % 1).any() and np.mean((costs > 0) & (counts == 0)) < 0.05

    def repeats(self, role: Role, name: str, chosen: str) -> bool:
        """Whether a column adds nothing to the chosen one: it copies it, recodes it or bands it."""
        texts = self.texts(name)
        if role.is_measure:
            own = self.numbers(name)
            return bool(np.all(np.isclose(own, self.numbers(chosen), 1e-3) | np.isnan(own)))
        if role.kind == "date":
            return bool(((texts == self.texts(chosen)) | (texts == "")).all())
        return bool(texts.groupby(self.texts(chosen).to_numpy()).nunique().max() <= 1)

    def follows_from(self, name: str, others: Sequence[str]) -> bool:
        """Whether a column is the product or the ratio of two others, in any decimal unit."""
        own = self.numbers(name)
        for first, second in permutations([self.numbers(other) for other in others], 2):
            with np.errstate(all="ignore"):
                gaps = np.log10([own / first / second, own / first * second])
            for gap in (gap[np.isfinite(gap)] for gap in gaps):
                if len(gap) and np.median(np.abs(gap - np.rint(np.median(gap)))) < 0.01:
                    return True
        return False


@dataclass(frozen=True)
class _Attempt:
    """A form with each role's candidates by rank, and the required roles that have none."""

    form: Form
    roles: dict[str, Role]
    offers: dict[str, dict[str, int]]
    lacking: list[Role]

    @property
    def found(self) -> dict[str, str]:
        return {role: next(iter(ranked)) for role, ranked in self.offers.items()}


def assign(
    grid: Grid,
    forms: Sequence[Form],
    columns: Mapping[str, Any],
    extra: Sequence[Role],
    levels: str = "",
) -> tuple[Form, dict[str, str]]:
    """The form of a grid, and each role's column. The `extra` roles belong to every form.

    `levels` is the column that holds the levels from the header, if there is one.
    """
    listed = _listed(grid, [*extra, *(role for form in forms for role in form.roles)], columns)
    allowed = [f for f in forms if set(listed) <= {role.name for role in (*f.roles, *extra)}]
    if not allowed:
        raise InputError(
            f"Parameter columns: {fmt.listing(listed)} belong to different forms of input. "
            "List the roles of one form; `workbooks list` shows them."
        )
    attempts = [_by_name(list(grid.cells), form, listed, extra, levels) for form in allowed]
    sample = Sample.of(grid.cells)
    fitting = [attempt for attempt in attempts if not attempt.lacking]
    if not fitting:
        raise _refusal(grid, sample, attempts, extra)
    if len(fitting) > 1:
        fitting = [a for a in fitting if not _unsuited(sample, a)] or fitting
    best, *rivals = fitting
    found = _by_values(grid, sample, best)
    measures = [column for role, column in found.items() if best.roles[role].is_measure]
    for rival in () if best.form.decisive else rivals:
        own = [r for r in found if r not in rival.offers and not best.roles[r].optional]
        theirs = [
            c for r, c in rival.found.items() if r not in best.roles and c not in found.values()
        ]
        if own and theirs and not all(sample.follows_from(c, measures) for c in theirs):
            grid.warnings.append(
                Ambiguity(
                    f"{grid.name} is read as {best.form.name}, from"
                    f" {fmt.listing(repr(found[role]) for role in own)}, although"
                    f" {fmt.listing(map(repr, theirs))} could serve as {rival.form.name}. Name the"
                    " roles to use in the parameter columns."
                )
            )
            break
    return best.form, found


def _listed(grid: Grid, roles: Sequence[Role], columns: Mapping[str, Any]) -> dict[str, str]:
    names = sorted({role.name for role in roles})
    headers = list(grid.cells)
    listed = {}
    for name, given in columns.items():
        require_known(name, names, f"Parameter columns: '{name}' is no role.")
        if not (column := listed_column(grid.name, headers, given)):
            raise InputError(
                f"Parameter columns: {grid.name} has no column '{given}' for {name}."
                f" {suggest(given, headers)}"
            )
        listed[name] = column
    return listed


def _by_name(
    headers: list[str], form: Form, listed: Mapping[str, str], extra: Sequence[Role], levels: str
) -> _Attempt:
    """Each role in turn gets the columns with its names that no earlier role has taken."""
    roles = {role.name: role for role in (*extra, *form.roles)}
    offers = {name: {column: _LISTED} for name, column in listed.items()}
    for role in (role for role in roles.values() if role.name not in listed):
        taken = {next(iter(ranked)) for ranked in offers.values()}
        free = [
            h for h in headers if h not in taken and not (role.kind == "count" and MONEY.search(h))
        ]
        foreign = set().union(*(other.keys for other in form.roles)) - role.keys
        ranked = candidates(free, role.tiers, foreign)
        if not ranked and role.name in form.across and levels in free:
            ranked = {levels: 0}
        if ranked:
            offers[role.name] = ranked
    lacking = [role for role in roles.values() if not role.optional and role.name not in offers]
    options = ([roles[n] for n in names if n not in offers] for names in form.either)
    return _Attempt(form, roles, offers, lacking + min(options, key=len, default=[]))


def _unsuited(sample: Sample, attempt: _Attempt) -> list[Role]:
    """The required roles that have candidates by name, but none with the right kind of cells."""
    roles = [attempt.roles[name] for name in attempt.offers if not attempt.roles[name].optional]
    return [r for r in roles if not any(sample.suits(r, c) for c in attempt.offers[r.name])]


def _by_values(grid: Grid, sample: Sample, attempt: _Attempt) -> dict[str, str]:
    """One column for each role that has several candidates."""
    found = attempt.found
    for name, offered in attempt.offers.items():
        role = attempt.roles[name]
        taken = {column for other, column in found.items() if other != name}
        ranked = {column: rank for column, rank in offered.items() if column not in taken}
        if role.spare and not any(
            sample.suits(role, column) or rank == _LISTED for column, rank in ranked.items()
        ):
            del found[name]
        if len(ranked) < 2 or name not in found:
            continue
        ranked = _plausible(sample, role, ranked, found.get("exposure"))
        first = next(iter(ranked))
        rivals = {
            column: rank
            for column, rank in ranked.items()
            if column == first or not sample.repeats(role, column, first)
            if rank < _LAST_RESORT or rank == ranked[first]
        }
        remedy = f'Name the right one in the parameter columns, as {{"{name}": "NAME"}}.'
        names = fmt.listing(map(repr, rivals))
        text = f"{grid.name}: {names} could each be the {role.meaning}"
        if role.spare and list(rivals.values()).count(rivals[first]) > 1:
            del found[name]
            grid.warnings.append(Ambiguity(f"{text}, so none is used. {remedy}"))
            continue
        found[name] = best_of(grid.name, name, rivals) or first
        if len(rivals) > 1:
            grid.warnings.append(Ambiguity(f"{text}, and '{first}' is used. {remedy}"))
    return found


def _plausible(
    sample: Sample, role: Role, ranked: dict[str, int], exposure: str | None
) -> dict[str, int]:
    """Those with the right kind of cells. Money is no count of claims, and a count no money."""
    kept = [column for column in ranked if sample.suits(role, column)] or list(ranked)
    if role.unit == "money" or role.kind == "count":
        named = [column for column in kept if ranked[column] < _LAST_RESORT]
        pairs = [pair for pair in permutations(named, 2) if sample.counts(*pair, exposure)]
        wrong = {pair[role.kind == "count"] for pair in pairs}
        kept = [column for column in kept if column not in wrong]
    return {column: ranked[column] for column in kept}


def _refusal(
    grid: Grid, sample: Sample, attempts: Sequence[_Attempt], extra: Sequence[Role]
) -> InputError:
    """What the form that fits best lacks, and what each other form would need."""

    def distance(attempt: _Attempt) -> int:
        named = sum(min(ranked.values()) < _LAST_RESORT for ranked in attempt.offers.values())
        return len(attempt.lacking) + 2 * len(_unsuited(sample, attempt)) - named

    best, *others = sorted(attempts, key=distance)
    role, *more = best.lacking
    free = [header for header in grid.cells if header not in best.found.values()]
    text = f"{grid.name} has no column '{role.name}' ({role.meaning})"
    if role in extra:
        return InputError(f"{text}. {suggest(role.name, free or grid.cells)}")
    if best.form.layout:
        return InputError(f"{text}. {best.form.layout}")
    if more:
        text += f", nor {fmt.listing(repr(other.name) for other in more)}"
    needs = {
        attempt.form.name: [other.name for other in (*attempt.lacking, *_unsuited(sample, attempt))]
        for attempt in reversed(others)
        if attempt.form.name != best.form.name
    }
    instead = "; ".join(f"“{form}” needs {fmt.listing(n)}" for form, n in reversed(needs.items()))
    return InputError(
        f'{text}. Name it in the parameter columns, as {{"{role.name}": "NAME"}}.'
        f" {suggest(role.name, free or grid.cells)}"
        + (f" Of the other forms of input, {instead}." if needs else "")
    )
