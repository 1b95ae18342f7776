"""What `analyse` returns. A workbook subclasses `Result`, and marks its tables with `@table`."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial, wraps
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from helpers import formatting as fmt
from helpers import provenance
from helpers.errors import Gravity, InputError, by_weight, kind_of, suggest
from helpers.inputs import Dataset, as_levels, refuse_rows
from helpers.inputs.dataset import Facts, facts_of, require_columns, with_facts
from helpers.inputs.source import as_pandas
from helpers.numerics import Array
from helpers.parameters import SharedParameters
from helpers.plotting import Chart
from helpers.pricing import live
from helpers.pricing.advice import KEEP, WAIT, Pricing, together
from helpers.pricing.indication import ASSUMPTIONS, exhibit, years_against_price
from helpers.pricing.rate_sheet import places
from helpers.progress import with_progress
from helpers.report.exports import LiveSheet
from helpers.tables import (
    Html,
    Table,
    block,
    for_readers,
    labelled,
    nothing,
    render,
    templates,
    warning_box,
    writer,
)

Value = TypeVar("Value")
MOST_PARTS = 8  # rows of the advice in the brief
_MOST_YEARS = 10  # in the brief
_ROOM = 1800  # characters of warnings, with which the brief still prints on two pages
_LONGEST = 600  # characters of one warning there


def step(compute: Callable[[Any], Value]) -> cached_property[Value]:
    """A member of a result: computed when first asked for, in the result's style, and then kept."""
    return cached_property(fmt.styled(with_progress(compute)))


def table(compute: Callable[[Any], pd.DataFrame]) -> cached_property[Table]:
    """A step that is one of the result's `tables`, named as the method less a final underscore.

    The docstring is its caption: a title, and perhaps a paragraph for the note under it. It is a
    template, in which `r` is the result.
    """

    @wraps(compute)
    def captioned(result: "Result") -> Table:
        rows = compute(result)
        if isinstance(rows, Table):
            return rows
        caption = templates.from_string(inspect.getdoc(compute) or "").render(r=result)
        title, *note = _paragraphs(caption)
        return result.labelled(compute.__name__.rstrip("_"), rows, title.removesuffix("."), *note)

    marked = step(captioned)
    marked.is_table = True  # type: ignore[attr-defined]
    return marked


def _paragraphs(text: str) -> list[str]:
    """Each paragraph of a template's text on one line."""
    lines = (re.sub(r"[ \n]+", " ", own).strip(" ") for own in re.split(r"\n *\n", text))
    return list(filter(None, lines))


class NoSuchName(InputError, KeyError):
    """A name that a result has no table or chart for."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Mapping[str, Value]):
    """Tables or charts, as `noun` says. Looking one up makes no other.

    If the data `may_lack` some of the `names`, only making one tells: it is then None.
    """

    noun: str
    names: Callable[[], Collection[str]]
    make: Callable[[str], Value | None]
    may_lack: bool = False

    def __getitem__(self, name: str) -> Value:
        if name not in self.names() or (found := self.make(name)) is None:
            raise NoSuchName(f"There is no {self.noun} '{name}'. {suggest(name, self)}")
        return found

    def __contains__(self, name: Any) -> bool:
        return name in self.names() and not (self.may_lack and self.make(name) is None)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.names() if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<{self.noun.capitalize()}s: {', '.join(self)}>"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self.names())


@dataclass(frozen=True)
class Decision:
    """What to do, as one of seven actions and as a sentence."""

    action: str
    sentence: str


def rows_to_price(rows: Any, data: Dataset) -> pd.DataFrame:
    """A user's rows, whose columns are named as in the data, with those of the roles too."""
    if not isinstance(rows := as_pandas(rows), pd.DataFrame):
        raise InputError(f"Give the rows as a DataFrame, not as {type(rows).__name__}.")
    columns = facts_of(data.frame).columns
    copies = {
        role: rows[name] for role, name in columns.items() if name in rows and role not in rows
    }
    return with_facts(rows.assign(**copies), Facts(file="The table to predict", columns=columns))


def numbers_in(rows: pd.DataFrame, name: str) -> Array:
    """A column of ages, years or durations. A band such as 40-44 counts by its first number."""
    require_columns(rows, [name])
    cells = rows[name]
    if not pd.api.types.is_numeric_dtype(cells):
        cells = cells.astype(str).str.extract(r"^\s*(\d+\.?\d*)", expand=False)
    values = cells.to_numpy(float, na_value=np.nan)
    refuse_rows(rows, ~(values >= 0), name, "is no number from 0", "Correct it.", rows[name])
    return values


def places_in(rows: pd.DataFrame, name: str, levels: Sequence[str]) -> Array:
    """Each row's place among the levels. A column with one level need not be there."""
    if len(levels) == 1 and name not in rows:
        return np.zeros(len(rows), int)
    require_columns(rows, [name])
    found = places(pd.Series(as_levels(rows[name])), levels)
    if (found < 0).any():
        remedy = suggest(rows[name].iloc[found.argmin()], levels)
        refuse_rows(rows, found < 0, name, "is not in the data", remedy, rows[name])
    return found


def under_and_over(gaps: Any) -> dict[str, float]:
    """From each part's need less today's price: the sums by which prices lie `under` and `over`."""
    return {"under": gaps[gaps > 0].sum(), "over": -gaps[gaps < 0].sum()}


class Result(ABC):
    """A workbook's answer and evidence. Its words are in the workbook's words.j2 and labels.toml.

    `datasets` are the files as they were read, the data first, and `notes` the warnings on them.
    """

    WORKBOOK: ClassVar[str]
    # By name, what draws each chart, or gives None if the data have none. The brief's is "advice".
    CHARTS: ClassVar[Mapping[str, Callable[[Any], Chart | None]]]
    IN_PRICES: ClassVar[Collection[str]] = ("advice",)  # the tables that show prices, not ratios

    def __init__(self, parameters: SharedParameters) -> None:
        self.parameters: Any = parameters
        run = fmt.coming_run.pop() if fmt.coming_run else ""
        self.display_style = replace(fmt.Style.of(parameters), run=run)
        self.datasets: list[Dataset] = []
        self.notes: list[str] = []
        self._figures: dict[str, Figure | None] = {}
        # Plain attributes, since IPython completes no key behind a property
        self.tables = Lookup("table", self._table_names, self._table)
        self.charts = Lookup("chart", self._drawers, self._figure, may_lack=True)
        fmt.styled(self.read, self.display_style)()

    @abstractmethod
    def read(self) -> None:
        """Fill `datasets` and `notes`. It runs at once, so a later change to a file is harmless."""

    @property
    @abstractmethod
    def pricing(self) -> Pricing:
        """The pricing of the workbook's cells, or of several the one that the brief explains."""

    @property
    def pricings(self) -> Mapping[str, Pricing]:
        """By name, where parts share no level. The column `of` in `parts` then has these names."""
        return {"": self.pricing}

    @property
    def action(self) -> str:
        """That of all parts together."""
        return together(own.action for own in self.pricings.values())

    @property
    def moves(self) -> bool:
        """Whether there is any new price."""
        return self.action not in (KEEP, WAIT)

    @property
    @abstractmethod
    def price_style(self) -> str:
        """How its prices are written, as `tables.table` has it."""

    @property
    @abstractmethod
    def parts(self) -> pd.DataFrame:
        """The pricing's parts in the workbook's unit, each named in `part`.

        A price is its `basis` times the pricing's multiple, `less` a constant.
        """

    @abstractmethod
    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """For each row, what to charge, or else what the data say."""

    @property
    def average_today(self) -> float:
        """Today's price on the last year's mix, in the unit in which the brief shows the years."""
        return 1.0

    @property
    def years_style(self) -> str:
        """How it writes them."""
        return "%0"

    def files(self) -> dict[str, Callable[[Path], object]]:
        """By suffix, what saves each further file of a run."""
        return {}

    def further_warnings(self) -> Iterable[str]:
        """Those on the answer that words.j2 does not have."""
        return []

    def remarks_on_evidence(self, *steps: str) -> list[str]:
        """The warnings that concern the evidence alone."""
        return []

    # The answer

    @property
    def assumptions(self) -> dict[str, Any]:
        """The stated assumptions, as `helpers.indicate` takes them."""
        stated = {name: self.parameters[name] for name in ASSUMPTIONS}
        return {name: value for name, value in stated.items() if value is not None}

    @property
    def is_in_doubt(self) -> bool:
        """Whether a doubt about the data stands, so that no price may change."""
        return Gravity.DOUBT in map(kind_of, self.notes) and not self.parameters.data_confirmed

    @step
    def decision(self) -> Decision:
        """The `action` and its `sentence`."""
        sentence = " ".join(self.words("decision"))
        if year := self.pricing.level.price_year:
            sentence = f"For {year}, {sentence[0].lower()}{sentence[1:]}"
        return Decision(self.action, sentence)

    @step
    def sentences(self) -> list[str]:
        """Why, what it is worth, and what it assumes."""
        return [
            *self.words("reasons"),
            *self.words("assumptions"),
            *provenance.selection(self.parameters),
        ]

    @step
    def warnings(self) -> list[str]:
        """All that the data and the answer give cause to warn of, the gravest first."""
        is_confirmed = self.parameters.data_confirmed
        way_out = (
            "You have confirmed the data."
            if is_confirmed
            else "If the data are right, set data_confirmed to True."
        )
        further = [*self.words("cautions"), *self.further_warnings()]
        notes = [
            text + f" {way_out}" if kind_of(text) == Gravity.DOUBT else text for text in self.notes
        ]
        return by_weight([*notes, *further])

    def words(self, macro: str) -> list[str]:
        """The paragraphs of a macro in the workbook's words.j2."""
        return _paragraphs(getattr(self._words, macro)())

    @cached_property
    def _words(self) -> Any:
        values = {"r": self, "pricing": self.pricing, "write": writer(self.price_style)}
        return templates.get_template(f"{self.WORKBOOK}/words.j2").make_module(values)

    @step
    def figures(self) -> list[list[str]]:
        """The brief's key figures, each as its label, value and remark."""
        return [[text.strip() for text in line.split("\t")] for line in self.words("figures")]

    def summary(self) -> dict[str, Any]:
        """The answer, for the JSON file."""
        return {
            "decision": asdict(self.decision),
            "sentences": self.sentences,
            "figures": self.figures,
        }

    def predict(self, rows: pd.DataFrame) -> pd.Series:
        """What the data say for each row. Columns are named as in the data, or after the roles."""
        return self._by_row(rows, False).rename("prediction")

    def to_charge(self, rows: pd.DataFrame) -> pd.Series:
        """What the decision says to charge for each row, in the unit of `predict`.

        Under `keep` and `wait` that is today's price, or NaN if there is none.
        """
        return self._by_row(rows, True).rename("to_charge")

    @fmt.styled
    def _by_row(self, rows: pd.DataFrame, is_advised: bool) -> pd.Series:
        rows = rows_to_price(rows, self.datasets[0])
        return pd.Series(self.prices(rows, is_advised) if len(rows) else [], rows.index, float)

    # Tables and charts

    def labelled(self, name: str, rows: Any, title: str, note: str = "") -> Table:
        """A table under this workbook's headings."""
        price = self.price_style if name in self.IN_PRICES else "%0"
        how = {"alpha": self.parameters.alpha, "price": price, "more": self.headings(name)}
        return labelled(name, rows, title, note, workbook=self.WORKBOOK, **how)

    def headings(self, name: str) -> Mapping[str, tuple[str, str]]:
        """The heading and style of those columns of a table that the data name."""
        return {}

    def _table_names(self) -> list[str]:
        members = (item for own in type(self).__mro__ for item in vars(own).items())
        return [name.rstrip("_") for name, member in members if hasattr(member, "is_table")]

    def _table(self, name: str) -> Table:
        return getattr(self, f"{name}_" if hasattr(type(self), f"{name}_") else name)

    @table
    def indication(self) -> pd.DataFrame:
        """From the years to the estimate."""
        caption = exhibit(self.pricing).caption
        rows = self._stacked(lambda own: own.level.years)
        return self.labelled("indication", rows, caption.title, caption.note)

    @table
    def experience_by_year(self) -> pd.DataFrame:
        """The experience by year.

        Priced is what today's price allows for on these risks. The variance is that of chance.
        """
        return self._stacked(lambda own: own.experience)

    def _stacked(self, rows_of: Callable[[Pricing], pd.DataFrame]) -> pd.DataFrame:
        """A table of each pricing, which the column `part` names if there are several."""
        tables = {name: rows_of(own) for name, own in self.pricings.items()}
        rows = pd.concat(tables, names=["part"]).reset_index("part", drop=len(tables) == 1)
        return rows.reset_index(drop=True)

    @table
    def columns_used(self) -> pd.DataFrame:
        """Which column played which role."""
        return provenance.columns_used(self.parameters, self.datasets)

    @table
    def rows_left_out(self) -> pd.DataFrame:
        """Every row that was read and not used."""
        return provenance.rows_left_out(self.datasets)

    @table
    def parameters_(self) -> pd.DataFrame:
        """The parameters that have a value."""
        return provenance.settings(self.parameters)

    def _drawers(self) -> dict[str, Callable[[Any], Chart | None]]:
        return {**self.CHARTS, "indication": _years}

    @fmt.styled
    def chart(self, name: str) -> Chart | None:
        """A chart with its title and description, to display; None if the data have none."""
        if name not in self._drawers():
            raise NoSuchName(f"There is no chart '{name}'. {suggest(name, self._drawers())}")
        return self._drawers()[name](self)

    def _figure(self, name: str) -> Figure | None:
        if name not in self._figures:
            self._figures[name] = chart.titled() if (chart := self.chart(name)) else None
        return self._figures[name]

    def plot(self) -> Figure:
        """The brief's chart."""
        return self.charts["advice"]

    # The brief and the files

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The parts that fit into the brief: the cheapest, the dearest, and the largest."""
        parts = self.parts
        ends = parts["new"].fillna(parts["estimate"]).agg(["idxmin", "idxmax"])
        sizes = parts["actual"].mask(parts.index.isin(ends), float("inf"))
        return parts.loc[sizes.nlargest(MOST_PARTS).index].sort_index()

    def _shown_warnings(self) -> list[str]:
        """Those that could change the decision, as far as the brief has room."""
        texts = pd.Series(
            [text for text in self.warnings if kind_of(text) != Gravity.ASIDE], dtype=object
        )
        return list(texts[(texts.map(len).clip(upper=_LONGEST) + 60).cumsum() < _ROOM])

    @step
    def brief(self) -> Html:
        """The page that opens the report."""
        years = self.pricing.level.years.tail(_MOST_YEARS)
        advice = self.tables["advice"]
        title = advice.caption.title
        if len(self.shown) < len(advice):
            title += f": {len(self.shown)} of {fmt.count(len(advice), 'row')}"
        rows = advice.loc[self.shown.index].drop(columns="new" if self.is_in_doubt else [])
        html = render(
            "brief.html",
            r=self,
            advice=self.labelled("advice", rows, title, advice.caption.note),
            years=years.assign(level=self.average_today * years["ratio"] / years["trend_factor"]),
            write=writer(self.years_style),
            warnings=self._shown_warnings(),
            is_leading=lambda text: kind_of(text) < Gravity.PLAIN,
            all_warnings=sum(kind_of(text) != Gravity.ASIDE for text in self.warnings),
            longest=_LONGEST,
            credits=provenance.credits(self.datasets),
            reading=provenance.reading(self.parameters, self.datasets),
        )
        return Html(block("brief", for_readers(html)))

    @fmt.styled
    def remarks(self, *steps: str) -> Html:
        """To display: the warnings that the brief leaves out; or those of steps of the evidence."""
        whole = [text for text in self._shown_warnings() if len(text) <= _LONGEST]
        texts = (
            self.remarks_on_evidence(*steps)
            if steps
            else [own for own in self.warnings if own not in whole]
        )
        return Html(warning_box(texts)) if texts else nothing("There are no further warnings.")

    @fmt.styled
    def about(self) -> Html:
        """The data source, how it was read, the parameters and the versions."""
        return provenance.about(self)

    def live_sheets(self) -> list[LiveSheet]:
        """The sheets of the Excel file that hold formulas."""
        title = "The indication with formulas, from the years' claims to the prices"
        parts, sheets = self.parts, []
        for place, (name, own) in enumerate(self.pricings.items(), 1):
            fill = partial(live.fill, own, parts[parts["of"] == name] if "of" in parts else parts)
            whose = f": {name}" if len(self.pricings) > 1 else ""
            sheets.append(
                LiveSheet(f"live_indication_{place}".removesuffix("_1"), title + whose, fill)
            )
        return sheets

    @with_progress
    def save(self, folder: str | Path, audience: str = "management", name: str = "") -> None:
        """Write the files of a run, under the workbook's name or this one, and say which."""
        from helpers.report.run import save  # which needs papermill, slow to load

        save(self, Path(folder), audience, name)

    def __getstate__(self) -> dict[str, Any]:
        """Without what does not pickle, and is soon made again."""
        return {k: v for k, v in vars(self).items() if k != "_words"} | {"_figures": {}}

    def __repr__(self) -> str:
        cautions = (f"Take care: {text}" for text in self._shown_warnings())
        data = provenance.credits(self.datasets), provenance.reading(self.parameters, self.datasets)
        return "\n".join([self.decision.sentence, *self.sentences, *data, *cautions])

    def _repr_html_(self) -> str:
        return self.brief.source


def _years(result: Result) -> Chart | None:
    return years_against_price(result.pricing) if len(result.pricing.experience) > 1 else None
