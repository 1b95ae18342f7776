"""The raw and the final rates with their intervals, and the cells that sway the table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from IPython.display import HTML
from scipy import special

from helpers import formatting as fmt
from helpers.disability_graduation.data import Cells
from helpers.disability_graduation.method.comparison import outlying_cells
from helpers.disability_graduation.method.final_table import (
    base_levels,
    precision,
    probability,
    single_ages,
)
from helpers.disability_graduation.method.rates import Order
from helpers.disability_graduation.results import labelled
from helpers.disability_graduation.results.choice import Choice
from helpers.disability_graduation.results.comparison import Graduation
from helpers.disability_graduation.results.decision import Verdict
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval
from helpers.old_frame.decision import Interval
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table, nothing, table

_WIDEST_SHEET = 16_000
_BLOCK = 8
_BLOCKS = 4


class RawRates(Result):
    """Raw rates by tariff cell over all ages, and cell by cell."""

    overview: Table
    by_cell: Table


@checked()
def raw_rates(cells: Cells, alpha: float = 0.05) -> RawRates:
    """Cases over exposure (equation 4), with exact Poisson intervals.

    Parameters
    ----------
    cells
        From `tabulate`.
    alpha
        As in `analyse`.

    Returns
    -------
    RawRates
        By tariff cell, and cell by cell.

    Examples
    --------
    >>> dg.raw_rates(dg.analyse(factors=["sex"]).cells).overview["sex"].tolist()
    ['men', 'women', 'all']
    """

    def with_rates(rows: pd.DataFrame) -> pd.DataFrame:
        lower, upper = exact_interval(rows["events"], alpha, rows["exposure"])
        return rows.assign(rate=rows["events"] / rows["exposure"], lower=lower, upper=upper)

    rows = cells.labels.assign(exposure=cells.exposure, events=cells.events)[cells.observed]
    factors = cells.tariff_factors
    amounts = ["exposure", "events"]
    sums = [rows.groupby(factors, sort=False)[amounts].sum().reset_index()] if factors else []
    total = pd.DataFrame([dict.fromkeys(factors, "all") | rows[amounts].sum().to_dict()])
    return RawRates(
        labelled(
            "overview",
            with_rates(pd.concat([*sums, total])),
            headings={name: (name, "plain") for name in cells.levels},
            alpha=alpha,
        ),
        labelled(
            "raw_rates",
            with_rates(cells.with_bands(rows)),
            headings=cells.headings,
            alpha=alpha,
        ),
    )


class RateTable(Result):
    """The final rates, wide and long, with the factors and the outliers. It displays the rates."""

    wide: Table
    rates: Table
    factors: Table
    outliers: Table
    single_ages: Table
    probabilities: Table

    def _repr_html_(self) -> str:
        return self.rates._repr_html_() if "rate" in self.wide else _in_blocks(self.wide)

    @property
    def for_use(self) -> HTML:
        """The single ages and the probabilities, to display."""
        tables = _in_blocks(self.single_ages) + _in_blocks(self.probabilities)
        return HTML(
            tables or nothing("With the role age, this has the rates of single ages.").source
        )


@fmt.styled
def _in_blocks(wide: Table) -> str:
    columns = wide.caption.columns
    keys = {name: label for name, label in columns.items() if label[1] == "plain"}
    curves = [item for item in columns.items() if item[0] not in keys]
    blocks = [dict(curves[start : start + _BLOCK]) for start in range(0, len(curves), _BLOCK)]
    note = wide.caption.note + (
        " The Excel file has all tariff cells." if len(blocks) > _BLOCKS else ""
    )
    spans = [
        (f": {' to '.join(dict.fromkeys([next(iter(b)), list(b)[-1]]))}" if len(curves) > 1 else "")
        for b in blocks
    ]
    parts = (
        table(wide.caption.name, wide.caption.title + span, wide, note, **keys, **block)
        for span, block in zip(spans, blocks[:_BLOCKS], strict=False)
    )
    return "".join(part._repr_html_() for part in parts)


def _bounds(value: Array, variance: Array, alpha: float, *, additive: bool) -> dict[str, Array]:
    margin = -special.ndtri(alpha / 2) * np.sqrt(np.maximum(variance, 0)) * np.array([[-1], [1]])
    return dict(
        zip(("lower", "upper"), value + margin if additive else value * np.exp(margin), strict=True)
    )


@checked()
def rate_table(
    fit: Graduation, alpha: float = 0.05, extend_to: Sequence[int] | None = None
) -> RateTable:
    """The final rates with their intervals.

    Data that do not show departures between curves do not rule them out. So where the structure
    was chosen from the data, each interval also holds that of the flexible table.

    Parameters
    ----------
    fit
        From `graduate`.
    alpha, extend_to
        As in `analyse`.

    Returns
    -------
    RateTable
        The rates, wide and long, with the factors, the outliers and the probabilities.

    Examples
    --------
    >>> cells = dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58])
    >>> len(dg.rate_table(dg.graduate(cells)).rates)
    74
    """
    return rates_of(fit.cells, fit, alpha, extend_to)


def rates_of(
    cells: Cells, fit: Graduation | Choice, alpha: float, extend_to: Sequence[int] | None
) -> RateTable:
    """The same from the choice of the final table alone."""
    final = fit.final
    additive = fit.recipe.structure == "additive"
    known = precision(fit.recipe, final)
    lower, upper = _bounds(final.rates, known.rates, alpha, additive=additive).values()
    if fit.rival:
        spread = precision(replace(fit.recipe, criterion="marginal_totals"), fit.rival).rates
        other = _bounds(fit.rival.rates, spread, alpha, additive=False)
        lower = np.minimum(lower, other["lower"])
        upper = np.maximum(upper, other["upper"])
    rows = cells.labels.assign(
        rate=final.rates,
        lower=np.maximum(lower, 0),
        upper=upper,
        observed=cells.observed,
        probability=probability(final.rates),
    )
    rates = labelled("rates", cells.with_bands(rows), names=cells.headings, alpha=alpha, year="")
    parts = []
    for i, (name, base) in enumerate(zip(cells.levels, base_levels(final.cells), strict=True)):
        effects = final.effects[i]
        levels = (name == cells.age and cells.bands) or cells.levels[name]
        relative = effects - effects[base] if additive else effects / effects[base]
        bounds = _bounds(relative, known.effects[cells.design.slots(i)], alpha, additive=additive)
        parts.append(
            pd.DataFrame(
                {"factor": name, "level": list(map(str, levels)), "effect": relative} | bounds
            )
        )
    factors = labelled(
        "factors",
        pd.concat(parts),
        effect="Addition" if additive else "Multiplier",
        style="‰3" if additive else "3",
        alpha=alpha,
        more=(
            "These are averages over the curves, which depart from them."
            if fit.recipe.structure == "flexible"
            else ""
        ),
    )
    flagged = outlying_cells(final, known.leverage, alpha).assign(left_out=False)
    outliers = pd.concat([*(part.assign(left_out=True) for part in fit.left_out), flagged])
    wide, single, chances = _for_use(cells, rates, final.rates, fit.recipe.order, extend_to, "")
    outliers = labelled("outliers", cells.with_bands(outliers), names=cells.headings)
    return RateTable(wide, rates, factors, outliers, single, chances)


def as_priced(
    graduated: RateTable,
    cells: Cells,
    verdict: Verdict,
    action: str,
    order: Order,
    extend_to: Sequence[int] | None,
) -> RateTable:
    """With the rates to charge, and with the estimate and its interval for the same year.

    The wide tables are for use, and so have the rates to charge, as far as there are any.
    """
    found = verdict.indication
    rows = graduated.rates
    charged = verdict.to_charge(action)
    needed = found.carried(Interval.of(rows, "rate"), verdict.factor)
    rows = rows.assign(
        today=np.nan if verdict.today is None else verdict.today,
        to_charge=charged,
        estimate=needed.value,
        to_charge_lower=needed.lower,
        to_charge_upper=needed.upper,
    )
    year = fmt.for_year(found.price_year)
    rates = labelled("rates", rows, names=cells.headings, alpha=found.assumptions.alpha, year=year)
    if np.isnan(charged).all():
        return replace(graduated, rates=rates)
    charged = np.where(np.isnan(charged), needed.value, charged)
    wide, single, chances = _for_use(cells, rates, charged, order, extend_to, f" to charge{year}")
    return replace(graduated, rates=rates, wide=wide, single_ages=single, probabilities=chances)


def _for_use(
    cells: Cells,
    rates: Table,
    values: Array,
    order: Order,
    extend_to: Sequence[int] | None,
    which: str,
) -> tuple[Table, Table, Table]:
    """Some `values` by cell as a wide table, by single age, and as probabilities."""
    wide = table("rate_table", f"The final rates{which}", rates, **rates.caption.columns)
    single, chances = (table(name, "", []) for name in ("single_ages", "probabilities"))
    if extend_to and len(cells.ages) < 2:
        raise InputError(f"Parameter extend_to needs two ages or more in {cells.file}. Remove it.")
    if extend_to and len(cells.observed_curves) > _WIDEST_SHEET:
        raise InputError(
            f"Parameter extend_to takes up to {_WIDEST_SHEET:,} curves, and {cells.file} has"
            f" {len(cells.observed_curves):,}. Use select or fewer factors."
        )
    if cells.age and len(cells.observed_curves) <= _WIDEST_SHEET:
        keys = cells.with_bands(pd.DataFrame({cells.age: cells.ages}))
        curves = cells.by_curve(values)
        wide = _wide("rate_table", cells, keys, curves, which)
        if len(keys) > 1 and (extend_to or cells.last_ages or np.diff(cells.ages).max() > 1):
            ages, curves, basis = single_ages(cells, values, order, extend_to)
            keys = pd.DataFrame({cells.age: ages, "basis": basis})
            single = _wide("single_ages", cells, keys, curves, which)
        chances = _wide("probabilities", cells, keys, probability(curves), which)
    return wide, single, chances


def _wide(name: str, cells: Cells, keys: pd.DataFrame, values: Array, which: str) -> Table:
    """Ages down and tariff cells across."""
    names = [
        curve + (" (not observed)" if not seen else "")
        for curve, seen in zip(cells.curve_names, cells.observed_curves, strict=True)
    ]
    return labelled(
        name,
        keys.join(pd.DataFrame(values.T, columns=names)),
        which=which,
        age={"age_band" if "age_band" in keys else cells.age: (cells.age, "plain")},
        curves={curve: (curve, "‰2") for curve in names},
        across=f"Columns: {', '.join(cells.tariff_factors)}." if cells.tariff_factors else "",
        ages="The ages of a band average to its rate."
        if cells.last_ages
        else "The file's ages are taken as single ages, not as bands.",
    )
