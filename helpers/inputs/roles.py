"""Which column plays which role."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, Literal

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest

USUAL_NAMES = {
    "age": "alter altersgruppe altersklasse age_band age_group attained_age"
    " leeftijd leeftijdsklasse",
    "year": "jahr kalenderjahr beobachtungsjahr calendar_year jaar time_period",
    "sex": "geschlecht gender geslacht",
    "exposure": "bestand je jahreseinheiten versicherte expo person_years insured_years exposures"
    " verzekerdejaren aantal_verzekerdejaren",
    "claims": "schaden schaeden aufwand schadenaufwand leistungen cost costs amount",
    "per_capita": "kopfschaden kopfschaeden claims_per_head per_head",
    "deaths": "tote todesfaelle gestorbene sterbefaelle",
    "cover": "deckung coverage",
    "waiting_period": "wartefrist wartezeit",
}
MANY = 30
JOINT = " · "  # between the parts of a name that comes from several header rows
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
MONEY = re.compile(r"(?i)[€$£]|(?<![^\W_])(?:t?eur|euros?|t?chf|usd|gbp)(?![^\W_])")
_UNIT_SUFFIX = re.compile(
    r"\s*(\(.*\)|\[.*\]|\bin\s+\S+|[%‰€]"
    r"|[ _](per|je)[ _](\d.*|million)|(?<=[ _])(in_)?(months|days))$"
)


@dataclass(frozen=True)
class Role:
    """What a column is for. Numbers must not be negative unless `signed`.

    Numbers are `additive` if a totals row would hold their sum, as it does not for a rate.
    The kind "text" is copied as it stands. A "factor" is a number if its column holds more than
    MANY different ones, and else a label.

    A unit in the header applies only to a role whose `unit` is a rate or a time. A `spare` role
    is not looked for so hard that two candidates stop a run.

    Parameters
    ----------
    name, meaning
        How the parameter `columns` and the messages call it.
    kind, aliases, unit
        How its cells are read, other names for its column, and what it measures.
    optional, blank_ok, signed, additive, spare
        What the file may do with it.

    Returns
    -------
    Role
        For a `Form`.

    Examples
    --------
    >>> Role("cost", "total claims").kind
    'number'
    """

    name: str
    meaning: str
    kind: Literal["number", "count", "year", "age", "date", "label", "flag", "text", "factor"] = (
        "number"
    )
    aliases: str = ""
    optional: bool = False
    blank_ok: bool = False
    signed: bool = False
    additive: bool = True
    unit: Literal["", "rate", "rate if of deaths", "time", "as typed"] = ""
    spare: bool = False

    @property
    def other_names(self) -> list[str]:
        """The names tried after the role's own."""
        return f"{USUAL_NAMES.get(self.name, '')} {self.aliases}".split()

    @property
    def keys(self) -> set[str]:
        """The keys of all its names."""
        return set(map(name_key, [self.name, *self.other_names]))

    @property
    def is_measure(self) -> bool:
        """Whether it is a number that does not identify a row."""
        return self.kind in ("number", "count")

    @property
    def sums(self) -> bool:
        """Whether a totals row holds its sum."""
        return self.additive and (self.is_measure or self.kind == "flag")


@dataclass(frozen=True)
class Form:
    """One shape of input.

    `matrix` is the role of cells whose header is only a year, an age or a sex. Levels in the
    header go to the first role in `across` that has no column.

    Parameters
    ----------
    name, roles
        How messages call it, and its columns.
    matrix, across
        As above.

    Returns
    -------
    Form
        For `read_table`.

    Examples
    --------
    >>> Form("by age", (Role("age", "age or age band", "age"),)).name
    'by age'
    """

    name: str
    roles: tuple[Role, ...]
    matrix: str = ""
    across: tuple[str, ...] = ()

    def without(self, *names: str) -> "Form":
        """The form less some roles."""
        return replace(self, roles=tuple(role for role in self.roles if role.name not in names))


EXPOSURE = Role("exposure", "insured years", unit="time")
POLICY = Role(
    "policy",
    "policy number",
    "text",
    "policy_id policy_number policy_no policy_nr idpol id_policy polnum contract contract_id"
    " contract_no police policennummer vertrag vertragsnummer vsnr",
    optional=True,
    spare=True,
)


def name_key(name: Any) -> str:
    """A column name without case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().translate(_UMLAUTS)
    return re.sub(r"[\W_]+", "", text)


@functools.lru_cache(4096)
def name_keys(name: str) -> set[str]:
    """The keys of a header cell: as it is, less a trailing unit, and with a currency as amount."""
    stem, *currency = MONEY.split(name)
    amount = f"{stem} amount" if currency and name_key(stem) else ""
    return {name_key(name), name_key(_UNIT_SUFFIX.sub("", name)), name_key(amount)} - {""}


def find_column(
    file: str,
    headers: Iterable[str],
    name: Any,
    others: Sequence[str] = (),
    foreign: Set[str] = frozenset(),
) -> str | None:
    """The column called `name`, or else by one of its other names. Two candidates are refused.

    One row of a header can name a column alone, unless another has one of the `foreign` keys.
    """
    headers = list(headers)
    repeated = any(header.startswith(f"{name} (column ") for header in headers)
    if name in headers and not repeated:
        return name
    whole = {header: name_keys(header) for header in headers}
    parts = {h: set().union(*map(name_keys, h.split(JOINT))) for h in headers if JOINT in h}
    for offered in (whole, {h: keys for h, keys in parts.items() if not keys & foreign}):
        for wanted in ({name_key(name)}, set(map(name_key, others))):
            found = [header for header, keys in offered.items() if keys & wanted]
            if len(found) > 1:
                raise InputError(
                    f"{file}: {fmt.listing(map(repr, found))} could each be '{name}'. "
                    "Name one in the parameter columns, or give its position."
                )
            if found:
                return found[0]
    return None


def listed_column(file: str, headers: Sequence[str], given: Any) -> str | None:
    """The column that an entry of `columns` means: a name, a position, or the first of several."""
    for name in given if isinstance(given, list) else [given]:
        if column := find_column(file, headers, str(name)):
            return column
        if str(name).isdigit() and 1 <= int(name) <= len(headers):
            return headers[int(name) - 1]
    return None


def _column_for(role: Role, file: str, headers: Sequence[str], foreign: Set[str]) -> str | None:
    try:
        return find_column(file, headers, role.name, role.other_names, foreign)
    except InputError:
        if role.spare:
            return None
        raise


def assign(
    file: str,
    headers: Sequence[str],
    forms: Sequence[Form],
    columns: Mapping[str, Any],
    extra: Sequence[Role],
    levels: str = "",
) -> tuple[Form, dict[str, str]]:
    """The first form that has every listed role and finds its required columns; role to column.

    `levels` is the column that holds the levels from the header, if there is one.
    """
    roles = {role.name for form in forms for role in form.roles} | {role.name for role in extra}
    listed = {}
    for name, column in columns.items():
        if name not in roles:
            raise InputError(
                f"Parameter columns: '{name}' is no role. {suggest(name, sorted(roles))}"
            )
        listed[name] = listed_column(file, headers, column) or ""
        if not listed[name]:
            raise InputError(
                f"Parameter columns: {file} has no column '{column}' for {name}."
                f" {suggest(column, headers)}"
            )
    fitting = [f for f in forms if set(listed) <= {role.name for role in (*f.roles, *extra)}]
    if not fitting:
        raise InputError(
            f"Parameter columns: {fmt.listing(listed)} belong to different forms of input. "
            "List the roles of one form; `workbooks list` shows them."
        )
    attempts = []
    for form in fitting:
        found = dict(listed)
        lacking = []
        for role in (*extra, *form.roles):
            if role.name not in found:
                free = [header for header in headers if header not in found.values()]
                free = [h for h in free if not (role.kind == "count" and MONEY.search(h))]
                foreign = set().union(*(other.keys for other in form.roles)) - role.keys
                column = _column_for(role, file, free, foreign)
                if not column and role.name in form.across and levels in free:
                    column = levels
                if column:
                    found[role.name] = column
                elif not role.optional:
                    lacking.append(role)
        if not lacking:
            return form, found
        attempts.append((len(lacking) - len(found), lacking[0], found))
    _, role, found = min(attempts, key=lambda attempt: attempt[0])
    free = [header for header in headers if header not in found.values()] or list(headers)
    remedy = f' Name it in the parameter columns, as {{"{role.name}": "NAME"}}.'
    remedy = "" if role in extra else remedy
    raise InputError(
        f"{file} has no column '{role.name}' ({role.meaning}).{remedy} {suggest(role.name, free)}"
    )
