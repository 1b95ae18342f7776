"""The result of `analyse`, with the same members in all five workbooks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cached_property
from math import nan
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from helpers import formatting as fmt
from helpers import provenance
from helpers.errors import Gravity, by_weight, kind_of, suggest
from helpers.inputs import Dataset, Source
from helpers.old_frame.brief import Brief
from helpers.old_frame.decision import Advice, Decision
from helpers.old_frame.explanation import leading
from helpers.old_frame.indication import Indication, exhibits
from helpers.old_frame.live import live_indication
from helpers.old_frame.steps import Result
from helpers.old_frame.verdicts import PaperCheck
from helpers.parameters import SharedParameters
from helpers.plotting import Chart
from helpers.pricing.advice import KEEP, WAIT
from helpers.progress import with_progress
from helpers.report.exports import LiveSheet
from helpers.result import Lookup, NoSuchName, rows_to_price
from helpers.tables import Html, Table, nothing, warning_box

Value = TypeVar("Value")


def step(compute: Callable[[Any], Value]) -> cached_property[Value]:
    """A part of a result: computed when first asked for, in the result's style, and then kept."""
    return cached_property(fmt.styled(with_progress(compute)))


class Analysis(ABC):
    """A workbook's answer and evidence. Each part is computed when first asked for, and then kept.

    A workbook lists its steps by the names of their attributes, each with the names of its tables.
    The `INPUTS` run at once, so that a file is read when `analyse` is called, and not later. Their
    warnings belong to the answer; those of the `EVIDENCE` stay with it. The `EXAMPLES` do not
    concern a user's data.
    """

    WORKBOOK: ClassVar[str]
    INPUTS: ClassVar[dict[str, str]]
    EVIDENCE: ClassVar[dict[str, str]]
    EXAMPLES: ClassVar[dict[str, str]]

    def __init__(self, parameters: SharedParameters) -> None:
        self.parameters = parameters
        self.display_style = fmt.Style.of(parameters)
        self.source = Source.from_parameters(parameters)
        self._figures: dict[str, Figure | None] = {}
        # Plain attributes, since IPython completes no key behind a property
        self.tables = Lookup("table", self._table_names, self._table)
        self.charts = Lookup("chart", self._all_charts, self._figure, may_lack=True)
        for name in self.INPUTS:
            getattr(self, name)

    @abstractmethod
    def _indications(self) -> dict[str, Indication]:
        """The indication of the whole portfolio, or of each level that is priced on its own."""

    @abstractmethod
    def _advise(self) -> Advice:
        """The decision and its reasons."""

    @abstractmethod
    def _totals(self) -> Table:
        """The control totals."""

    @abstractmethod
    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        """By name, what draws each chart. The brief's is called "advice"."""

    @abstractmethod
    def _predict(self, rows: pd.DataFrame) -> Any:
        """One number for each row, whose columns are named as in the checked data."""

    @abstractmethod
    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Any:
        """The same for the advised price if that `is_changed`, and else for today's."""

    def _all_charts(self) -> dict[str, Callable[[], Chart | None]]:
        return self._chart_makers() | {"indication": self._years_against_price}

    def _years_against_price(self) -> Chart | None:
        found = self._indications()
        own = found[leading(found)]
        return own.plot() if len(own.years) > 1 else None

    def files(self) -> dict[str, Callable[[Path], object]]:
        """By suffix, what saves each further file of a run."""
        return {}

    def live_sheets(self) -> list[LiveSheet]:
        """The sheets of the Excel file that hold formulas."""
        return [live_indication(self._indications(), self.decision.action)]

    def _results(self, *steps: str) -> Iterator[Any]:
        """What these steps give, one by one. A step may give several results, or None."""
        for name in steps:
            value = getattr(self, name)
            values = value if isinstance(value, list | tuple) else [value]
            yield from (item for item in values if item is not None)

    def _warnings_of(self, *steps: str) -> list[str]:
        results = (item for item in self._results(*steps) if isinstance(item, Result | Dataset))
        return by_weight(self._weighed(text) for item in results for text in item.warnings)

    def _weighed(self, warning: str) -> str:
        """A doubt with its way out; or as a plain warning, once the user has confirmed the data."""
        if kind_of(warning) != Gravity.DOUBT:
            return warning
        if self.parameters.data_confirmed:
            return f"{warning} You have confirmed the data."
        return warning + " If the data are right, set data_confirmed to True."

    @property
    def datasets(self) -> list[Dataset]:
        """The files as they were read, the data first."""
        return [item for item in self._results(*self.INPUTS) if isinstance(item, Dataset)]

    @property
    def assumptions(self) -> dict[str, Any]:
        """The stated assumptions, as `helpers.indicate` takes them."""
        stated = vars(next(iter(self._indications().values())).assumptions)
        return {name: value for name, value in stated.items() if value is not None}

    @step
    def exhibits(self) -> list[Table]:
        """The tables `indication` and `experience_by_year`."""
        return exhibits(self._indications())

    @step
    def advice(self) -> Advice:
        """The decision with all that the brief says of it."""
        advice = self._advise()
        own = map(self._weighed, advice.warnings)
        return advice.unless_doubted([*self._warnings_of(*self.INPUTS), *own])

    @step
    def totals(self) -> Table:
        """The control totals."""
        return self._totals()

    @property
    def decision(self) -> Decision:
        """The `action` and its `sentence`."""
        return self.advice.decision

    @property
    @fmt.styled
    def sentences(self) -> list[str]:
        """Why, and what it is worth."""
        return self.advice.sentences + provenance.selection(self.parameters)

    @property
    def warnings(self) -> list[str]:
        """All that the data and the answer give cause to warn of, the gravest first."""
        return self._warnings_of(*self.INPUTS, "advice")

    @step
    def brief(self) -> Brief:
        """The page that opens the report."""
        chart = self.chart("advice")
        assert chart is not None
        return Brief(
            advice=self.advice,
            sentences=self.sentences,
            chart=chart,
            totals=self.totals,
            warnings=self.warnings,
            source=provenance.credits(self.datasets),
            reading=provenance.reading(self.parameters, self.datasets),
            is_simulated=any(dataset.source.simulated for dataset in self.datasets),
        )

    def remarks(self, *steps: str) -> Html:
        """The warnings of some steps, to display. By default those that the brief leaves out."""
        if steps:
            return Html(
                warning_box(self._warnings_of(*steps))
                or nothing("This step has no warnings.").source
            )
        shown = self.brief.whole_warnings
        further = warning_box(text for text in self.warnings if text not in shown)
        return Html(further or nothing("There are no warnings beyond those of the brief.").source)

    def _steps(self) -> dict[str, str]:
        """Each step with the names of its tables."""
        is_default = self.source.data is None
        examples = {k: names for k, names in self.EXAMPLES.items() if is_default or k in vars(self)}
        opening = {"totals": "control_totals", **self.INPUTS, "advice": "advice"}
        opening["exhibits"] = "indication experience_by_year"
        return (
            opening
            | self.EVIDENCE
            | examples
            | {"provenance": "columns_used rows_left_out parameters"}
        )

    @step
    def provenance(self) -> list[Table]:
        """The columns that were used, the rows that were left out, and the parameters."""
        return [
            provenance.columns_used(self.parameters, self.datasets),
            provenance.rows_left_out(self.datasets),
            provenance.settings(self.parameters),
        ]

    def _table_names(self) -> list[str]:
        return " ".join(self._steps().values()).split()

    def _table(self, name: str) -> Table:
        maker = next(key for key, names in self._steps().items() if name in names.split())
        items = (item for item in self._results(maker) if not isinstance(item, Dataset))
        made = ([item] if isinstance(item, Table) else item.tables() for item in items)
        return next(table for tables in made for table in tables if table.caption.name == name)

    @fmt.styled
    def chart(self, name: str) -> Chart | None:
        """A chart with its title and description, to display; None if the data have none."""
        makers = self._all_charts()
        if name not in makers:
            raise NoSuchName(f"There is no chart '{name}'. {suggest(name, makers)}")
        return makers[name]()

    def _figure(self, name: str) -> Figure | None:
        if name not in self._figures:
            chart = self.chart(name)
            self._figures[name] = chart.titled() if chart else None
        return self._figures[name]

    def plot(self) -> Figure:
        """The brief's chart."""
        return self.charts["advice"]

    def predict(self, rows: pd.DataFrame) -> pd.Series:
        """What the data say for each row. Columns are named as in the data, or after the roles."""
        return self._by_row(rows, self._predict).rename("prediction")

    def to_charge(self, rows: pd.DataFrame) -> pd.Series:
        """What the decision says to charge for each row, in the unit of `predict`.

        Under `keep` and `wait` that is today's price, or NaN if there is none.
        """
        is_changed = self.decision.action not in (KEEP, WAIT)
        return self._by_row(rows, lambda own: self._to_charge(own, is_changed)).rename("to_charge")

    @fmt.styled
    def _by_row(self, rows: pd.DataFrame, compute: Callable[[pd.DataFrame], Any]) -> pd.Series:
        named = rows_to_price(rows, self.datasets[0])
        values = np.broadcast_to(compute(named) if len(named) else nan, len(named))
        return pd.Series(values, named.index, float, copy=True)

    @fmt.styled
    def summary(self) -> dict[str, Any]:
        """The answer, for the JSON file."""
        advice = self.advice
        summary = {
            "decision": asdict(advice.decision),
            "sentences": self.sentences,
            "figures": advice.figures,
        }
        if advice.heading:
            summary["heading"] = advice.heading
        for item in self._results(*self._steps()):
            if isinstance(item, PaperCheck):
                summary |= {"paper": item.counts(), "paper_tally": item.tally()}
        return summary

    def remarks_on_evidence(self) -> list[str]:
        """The warnings that concern the evidence alone."""
        return [text for text in self._warnings_of(*self.EVIDENCE) if text not in self.warnings]

    @fmt.styled
    def about(self) -> Html:
        """The data source, how it was read, the parameters and the versions."""
        return provenance.about(self)

    @with_progress
    def save(self, folder: str | Path, audience: str = "management", name: str = "") -> None:
        """Write the files of a run, under the workbook's name or this one, and say which."""
        from helpers.report.run import save  # which needs papermill, slow to load

        save(self, Path(folder), audience, name)

    def __getstate__(self) -> dict[str, Any]:
        """Without the figures, which do not pickle and are soon drawn again."""
        return {k: v for k, v in vars(self).items() if k != "brief"} | {"_figures": {}}

    def __repr__(self) -> str:
        return repr(self.brief)

    def _repr_html_(self) -> str:
        return self.brief._repr_html_()
