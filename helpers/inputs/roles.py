"""Which column plays which role."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest

USUAL_NAMES = {
    "age": "alter altersgruppe altersklasse age_band age_group attained_age",
    "year": "jahr kalenderjahr beobachtungsjahr calendar_year",
    "sex": "geschlecht gender",
    "exposure": "bestand je jahreseinheiten versicherte expo person_years insured_years exposures",
    "claims": "schaden schaeden aufwand schadenaufwand leistungen cost costs amount",
    "per_capita": "kopfschaden kopfschaeden claims_per_head per_head",
    "deaths": "tote todesfaelle gestorbene sterbefaelle",
    "cover": "deckung coverage",
    "waiting_period": "wartefrist wartezeit",
}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_UNIT_SUFFIX = re.compile(r"\s*(\(.*\)|\[.*\]|\bin\s+\S+|[%‰€])$")


@dataclass(frozen=True)
class Role:
    """What a column is for. Numbers must not be negative unless `signed`."""

    name: str
    meaning: str
    kind: Literal["number", "count", "year", "age", "label", "flag"] = "number"
    aliases: str = ""
    optional: bool = False
    blank_ok: bool = False
    signed: bool = False

    @property
    def other_names(self) -> list[str]:
        """The names tried after the role's own."""
        return f"{USUAL_NAMES.get(self.name, '')} {self.aliases}".split()


@dataclass(frozen=True)
class Form:
    """One shape of input. `matrix` is the role of the cells in an age-by-year matrix."""

    name: str
    roles: tuple[Role, ...]
    matrix: str = ""


def name_key(name: Any) -> str:
    """A column name without case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().translate(_UMLAUTS)
    return re.sub(r"[\W_]+", "", text)


@functools.lru_cache(4096)
def name_keys(name: str) -> set[str]:
    """The keys of a header cell, with and without a trailing unit."""
    return {name_key(name), name_key(_UNIT_SUFFIX.sub("", name))} - {""}


def find_column(
    file: str, headers: Iterable[str], name: Any, others: Sequence[str] = ()
) -> str | None:
    """The column called `name`, or else by one of its other names. Two candidates are refused."""
    headers = list(headers)
    repeated = any(header.startswith(f"{name} (column ") for header in headers)
    if name in headers and not repeated:
        return name
    for keys in ({name_key(name)}, set(map(name_key, others))):
        found = [header for header in headers if name_keys(header) & keys]
        if len(found) > 1:
            raise InputError(
                f"{file}: {fmt.listing(map(repr, found))} could each be '{name}'. "
                "Name one in the parameter columns, or rename the others."
            )
        if found:
            return found[0]
    return None


def assign(
    file: str,
    headers: Sequence[str],
    forms: Sequence[Form],
    columns: Mapping[str, Any],
    extra: Sequence[Role],
) -> tuple[Form, dict[str, str]]:
    """The first form that has every listed role and finds its required columns; role to column."""
    roles = {role.name for form in forms for role in form.roles} | {role.name for role in extra}
    listed = {}
    for name, column in columns.items():
        if name not in roles:
            raise InputError(
                f"Parameter columns: '{name}' is no role. {suggest(name, sorted(roles))}"
            )
        listed[name] = find_column(file, headers, column) or ""
        if not listed[name]:
            raise InputError(
                f"{file} has no column '{column}' for {name}. {suggest(column, headers)}"
            )
    fitting = [f for f in forms if set(listed) <= {role.name for role in (*f.roles, *extra)}]
    if not fitting:
        raise InputError(
            f"Parameter columns: {fmt.listing(listed)} belong to different forms of input. "
            "List the roles of one form; `workbooks list` shows them."
        )
    attempts = []
    for form in fitting:
        found, lacking = dict(listed), []
        for role in (*extra, *form.roles):
            if role.name not in found:
                free = [header for header in headers if header not in found.values()]
                if column := find_column(file, free, role.name, role.other_names):
                    found[role.name] = column
                elif not role.optional:
                    lacking.append(role)
        if not lacking:
            return form, found
        attempts.append((len(lacking) - len(found), lacking[0], found))
    _, role, found = min(attempts, key=lambda attempt: attempt[0])
    free = [header for header in headers if header not in found.values()] or list(headers)
    remedy = (
        "" if role in extra else f" Name it in the parameter columns, as {{{role.name}: NAME}}."
    )
    raise InputError(
        f"{file} has no column '{role.name}' ({role.meaning}).{remedy} {suggest(role.name, free)}"
    )
