"""The roles that columns play, the forms of input that they make up, and their usual names."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

from helpers import formatting as fmt
from helpers.errors import InputError

USUAL_NAMES = {
    "age": "alter altersgruppe altersklasse age_band age_group attained_age"
    " leeftijd leeftijdsklasse",
    "year": "jahr kalenderjahr beobachtungsjahr calendar_year observation_year jaar time_period",
    "sex": "geschlecht gender geslacht",
    "exposure": "bestand je jahreseinheiten versicherte expo person_years insured_years exposures"
    " verzekerdejaren aantal_verzekerdejaren | central_exposure member_months"
    " versichertenmonate",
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
    r"|[ _](per|je)[ _](\d.*|million)|(?<=[ _])(in_)?(?i:months|days))$"
)


@dataclass(frozen=True)
class Role:
    """What a column is for. Numbers must not be negative unless `signed`.

    Numbers are `additive` if a totals row would hold their sum, as it does not for a rate.
    The kind "text" is copied as it stands. A "factor" is a number if its column holds more than
    MANY different ones, and else a label.

    A unit in the header applies only to a role whose `unit` is a rate or a time. The answer can do
    without a `spare` role, so a tie or a blank in its column stops no run. The `aliases` after a
    bar serve only if no other column is there.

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
    unit: Literal["", "rate", "rate if of deaths", "time", "money", "as typed"] = ""
    spare: bool = False

    @property
    def tiers(self) -> list[list[str]]:
        """Its own name, its usual ones, and the last resorts."""
        parts = [text.partition("|") for text in (USUAL_NAMES.get(self.name, ""), self.aliases)]
        return [[self.name], *([n for part in parts for n in part[i].split()] for i in (0, 2))]

    @property
    def other_names(self) -> list[str]:
        """The names tried after the role's own."""
        return [name for tier in self.tiers[1:] for name in tier]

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
    header go to the first role in `across` that has no column. Of the sets of optional roles in
    `either`, one must be complete. If a `decisive` form fits, the later ones are not asked about.
    Where no parameter can name the columns, `layout` tells the user what the file must hold.

    Parameters
    ----------
    name, roles
        How messages call it, and its columns.
    matrix, across, either, decisive, layout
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
    either: tuple[tuple[str, ...], ...] = ()
    decisive: bool = False
    layout: str = ""

    def without(self, *names: str) -> "Form":
        """The form less some roles."""
        return replace(self, roles=tuple(role for role in self.roles if role.name not in names))


EXPOSURE = Role("exposure", "insured years", unit="time")
POLICY = Role(
    "policy",
    "policy number",
    "text",
    "policy_id policy_number policy_no policy_nr policy_num idpol id_policy polnum contract"
    " contract_id contract_no police policennummer vertrag vertragsnummer vsnr",
    optional=True,
    spare=True,
)


@functools.lru_cache(16_384, typed=True)
def name_key(name: Any) -> str:
    """A column name without case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().translate(_UMLAUTS)
    return re.sub(r"[\W_]+", "", text)


def spaced(name: str) -> str:
    """A name such as MemberMonths with a space between its words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


@functools.lru_cache(4096)
def name_keys(name: str) -> set[str]:
    """The keys of a header cell: as it is, less a trailing unit, and with a currency as amount."""
    stem, *currency = MONEY.split(name)
    amount = f"{stem} amount" if currency and name_key(stem) else ""
    return {name_key(name), name_key(_UNIT_SUFFIX.sub("", spaced(name))), name_key(amount)} - {""}


def candidates(
    headers: Iterable[str], tiers: Sequence[Sequence[str]], foreign: Set[str] = frozenset()
) -> dict[str, int]:
    """The columns that have one of some names, each with its rank; the best come first.

    The very first name ranks highest as it is written. One row of a header can name a column
    alone, at a lower rank, unless another row has one of the `foreign` keys.
    """
    headers = list(headers)
    name = tiers[0][0]
    is_repeated = any(header.startswith(f"{name} (column ") for header in headers)
    found = {name: -1} if name in headers and not is_repeated else {}
    whole = {header: name_keys(header) for header in headers}
    parts = {h: set().union(*map(name_keys, h.split(JOINT))) for h in headers if JOINT in h}
    parts = {header: keys for header, keys in parts.items() if not keys & foreign}
    tries = [*product((whole, parts), tiers[:2]), *product((whole, parts), tiers[2:])]
    for rank, (offered, names) in enumerate(tries):
        wanted = set(map(name_key, names))
        found |= {h: rank for h, keys in offered.items() if keys & wanted and h not in found}
    return found


def best_of(file: str, name: str, ranked: Mapping[str, int]) -> str | None:
    """The candidate of the best rank. A tie is refused."""
    best = [header for header, rank in ranked.items() if rank == min(ranked.values())]
    if len(best) > 1:
        raise InputError(
            f"{file}: {fmt.listing(map(repr, best))} could each be '{name}'. "
            "Name one in the parameter columns, or give its position."
        )
    return best[0] if best else None


def find_column(
    file: str, headers: Iterable[str], name: Any, others: Sequence[str] = ()
) -> str | None:
    """The column called `name`, or else by one of its other names."""
    return best_of(file, name, candidates(headers, [[name], others]))


def listed_column(file: str, headers: Sequence[str], given: Any) -> str | None:
    """The column that an entry of `columns` means: a name, a position, or the first of several."""
    for name in given if isinstance(given, list) else [given]:
        if column := find_column(file, headers, str(name)):
            return column
        if str(name).isdigit() and 1 <= int(name) <= len(headers):
            return headers[int(name) - 1]
    return None
