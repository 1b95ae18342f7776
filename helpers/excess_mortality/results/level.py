"""The level of mortality: actual over expected, the tests of section 4, and their power."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.results import Result, Table
from helpers.excess_mortality.method.structure import JointModel, by_amount, fading, indicators
from helpers.excess_mortality.method.tests import critical_counts, expected_needed
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.decision import Verdict, grouped
from helpers.excess_mortality.results.experience import Experience
from helpers.inputs.dataset import facts_of
from helpers.numerics.credibility import credible, credible_relativities
from helpers.numerics.poisson import at_least, at_most, exact_interval
from helpers.parameters import kinds
from helpers.parameters.declared import checked

_DURATIONS = np.array([0, 1, 2, 3, 4, 5, 10, 15, 20, 30])
_AMOUNTS = ["exposure", "deaths", "expected"]


class Level(Result):
    """Actual over expected, and the most powerful tests of the level 1 + `excess`."""

    summary: Table
    tests: Table
    by_age: Table
    by_group: Table
    excess: float
    alpha: float
    by_duration: Table
    by_year: Table
    by_amount: Table
    temporary: Table
    experience: Experience
    is_priced: bool = True  # whether the level under test is today's

    def breakdowns(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each way of dividing the lives, with its rows named in `part`."""
        yield "age", self.by_age.assign(part="age " + self.by_age["ages"])
        for name, rows in self.by_group.groupby("factor", sort=False) if len(self.by_group) else ():
            yield name, rows.assign(part=f"{name} " + rows["group"])
        if len(self.by_duration):
            yield "duration", self.by_duration.assign(part="duration " + self.by_duration["years"])
        if len(self.by_year):
            years = self.by_year["year"].astype(str)
            yield "calendar year", self.by_year.assign(part="calendar year " + years)


@checked(excess=kinds.Excess)
def assess_level(experience: Experience, excess: float = 0.5, alpha: float = 0.05) -> Level:
    """Compare the deaths with the standard, in total and in parts, and test one level.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, alpha
        As in `analyse`.

    Returns
    -------
    Level
        Actual over expected with exact Poisson intervals, and the one-sided tests of section 4.

    Examples
    --------
    >>> level = em.assess_level(em.prepare(em.load(None).frame), excess=0.25)
    >>> print(level.summary["ratio"].round(2).item())
    1.44
    """
    detail = experience.detail
    spread = experience.dispersion

    def by(cells: pd.DataFrame, key: Any, sort: bool = True) -> pd.DataFrame:
        rows = cells.groupby(key, sort=sort, observed=True, dropna=False)[_AMOUNTS].sum()
        lower, upper = exact_interval(rows["deaths"] / spread, alpha, rows["expected"] / spread)
        return rows.assign(ratio=rows["deaths"] / rows["expected"], lower=lower, upper=upper)

    cells = experience.cells.assign(expected=experience.exposure * experience.rates)
    total = by(cells, np.zeros(len(cells))).astype(float)
    deaths = experience.deaths.sum() / spread
    priced = (1 + excess) * experience.expected / spread
    tests = _tests(deaths, priced, spread, alpha)
    new, trust = credible(deaths / priced, priced)
    loading = new * (1 + excess)
    total = total.assign(
        credibility=trust,
        credible_ratio=loading,
        p_greater=tests[0]["p_value"],
        p_less=tests[1]["p_value"],
    )
    ages = by(cells.assign(ages=experience.bands()), "ages", sort=False).reset_index()
    groups = [
        _with_credibility(
            by(detail, name).rename_axis("group").reset_index(), spread, loading
        ).assign(factor=column)
        for name, column in experience.groupings.items()
    ]
    years = pd.DataFrame()
    if "year" in detail and detail["year"].nunique() > 1:
        years = by(detail, "year").reset_index()
        years["covers"] = _covered(years["year"], facts_of(detail).period)
    durations = pd.DataFrame()
    temporary = []
    if "duration" in detail and len(dated := detail.dropna(subset="duration")):
        band = _DURATIONS[np.searchsorted(_DURATIONS, dated["duration"], "right") - 1]
        ends = dated["duration"].groupby(band).agg(["min", "max"]).astype(int).to_numpy()
        durations = by(dated.assign(duration=band), "duration").reset_index()
        durations["years"] = [f"{a}" if a == b else f"{a}–{b}" for a, b in ends]
        independent = dated.assign(
            deaths=dated["deaths"] / spread, expected=dated["expected"] / spread
        )
        if fades := fading(independent, alpha):
            length, first, later = fades
            temporary = [
                {"years": length, "first": first, "later": later, "extra": first - max(later, 1)}
            ]
    amounts = []
    if "amount_events" in detail and detail["amount_exposure"].any():
        expected = detail["amount_exposure"] @ detail["standard_rate"]
        squares = spread * detail["square_exposure"] @ detail["standard_rate"]
        amounts = [by_amount(detail["amount_events"].sum(), expected, squares, alpha)]
    return Level(
        summary=labelled("level", total, note=experience.cells.caption.note, alpha=alpha),
        tests=labelled("level_tests", tests, excess=fmt.percent(1 + excess, 0)),
        by_age=labelled("by_age", ages, alpha=alpha),
        by_group=labelled("by_group", pd.concat(groups) if groups else [], alpha=alpha),
        excess=excess,
        alpha=alpha,
        by_duration=labelled("by_duration", durations, alpha=alpha),
        by_year=labelled("by_year", years, alpha=alpha),
        by_amount=labelled("by_amount", amounts, alpha=alpha),
        temporary=labelled("temporary_loading", temporary),
        experience=experience,
    )


def _tests(deaths: float, mean: float, spread: float, alpha: float) -> list[dict[str, Any]]:
    """Both one-sided tests on independent deaths, each of which stands for `spread` policies."""
    upper, lower = critical_counts(mean, alpha)
    return [
        {
            "alternative": "higher",
            "rule": "more deaths than",
            "critical_value": upper * spread,
            "size": at_least(upper + 1, mean),
            "p_value": at_least(deaths, mean),
            "rejected": deaths > upper,
        },
        {
            "alternative": "lower",
            "rule": "fewer deaths than",
            "critical_value": lower * spread,
            "size": at_most(lower - 1, mean),
            "p_value": at_most(deaths, mean),
            "rejected": deaths < lower,
        },
    ]


def _covered(years: pd.Series, period: tuple[float, float] | None) -> list[str]:
    """For the first and last year of dated records, the part that is observed."""
    found = dict.fromkeys(years, "")
    if period:
        first = pd.Timestamp(round(period[0]), unit="D")
        last = pd.Timestamp(round(period[1]) - 1, unit="D")
        if first.day_of_year > 15 and first.year in found:
            found[first.year] = f"only from {first.day} {first.month_name()} "
        if last.day_of_year < 350 and last.year in found:
            found[last.year] += f"only to {last.day} {last.month_name()}"
    return list(found.values())


def _with_credibility(rows: pd.DataFrame, spread: float, loading: float) -> pd.DataFrame:
    """The levels of one grouping, which share out the credible `loading` of the whole."""
    deaths, expected = rows[["deaths", "expected"]].to_numpy(float).T / spread
    relativities, trust = credible_relativities(deaths, expected)
    return rows.assign(
        group=rows["group"].astype("str").fillna("(missing)"),
        credibility=trust,
        credible_ratio=loading * relativities,
        loading=loading * relativities - 1,
    )


def as_advised(level: Level, verdict: Verdict) -> Level:
    """The same with the credible ratios of the advice, which are for the year that is priced."""
    found = verdict.indication
    alpha = level.alpha
    whole = level.summary.assign(
        credibility=found.credibility, credible_ratio=found.new * found.today
    )
    cells = verdict.cells.assign(charged=verdict.cells["ratio"] * verdict.cells["expected"])
    groups = []
    for name, column in level.experience.groupings.items():
        rows = level.by_group[level.by_group["factor"] == column]
        rows = _with_credibility(rows, verdict.dispersion, found.new * found.today)
        if name in verdict.by:
            sums = cells.groupby(name)[["charged", "expected"]].sum()
            ratios = rows["group"].map(sums["charged"] / sums["expected"])
            rows = rows.assign(credible_ratio=ratios, loading=ratios - 1)
        groups.append(rows)
    return replace(
        level,
        is_priced=found.is_priced,
        summary=labelled("level", whole, note=level.summary.caption.note, alpha=alpha),
        by_group=labelled("by_group", pd.concat(groups) if groups else [], alpha=alpha),
    )


class Power(Result):
    """The power of the level tests on this exposure, and the exposure that a finding needs."""

    needed: Table
    curves: Table


@checked(excess=kinds.Excess)
def power_of_level(
    experience: Experience, excess: float = 0.5, alpha: float = 0.05, detect: float | None = None
) -> Power:
    """Power curves, and the years needed to tell other levels, and `detect`, from 1 + `excess`.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, alpha, detect
        As in `analyse`.

    Returns
    -------
    Power
        The tables `needed` and `curves`.

    Examples
    --------
    >>> len(em.power_of_level(em.analyse().experience).needed)
    5
    """
    mean = (1 + excess) * experience.independent.expected
    upper, lower = critical_counts(mean, alpha)
    ratios = np.exp(np.linspace(-1, 1, 41) * min(1.5, 5 / np.sqrt(mean)))
    curves = {
        "level": (1 + excess) * ratios,
        "higher": at_least(upper + 1, mean * ratios),
        "lower": at_most(lower - 1, mean * ratios),
    }
    rows = []
    for level in sorted(
        {
            *((1 + excess) * np.array([0.75, 0.9, 1.1, 1.25, 1.5])),
            *([] if detect is None else [1 + detect]),
        }
    ):
        ratio = level / (1 + excess)
        years = {
            f"years_{round(100 * p)}": (
                expected_needed(ratio, p, alpha) / mean * experience.exposure.sum()
            )
            for p in (0.8, 0.9)
        }
        rows.append(
            {
                "level": level,
                "power": (
                    at_least(upper + 1, mean * ratio)
                    if ratio > 1
                    else at_most(lower - 1, mean * ratio)
                ),
            }
            | years
        )
    return Power(
        labelled("exposure_needed", rows, excess=fmt.percent(1 + excess, 0)),
        labelled("power", curves),
    )


def adjust(experience: Experience, alpha: float) -> Table:
    """Each level's relativity against its grouping's level with the most expected deaths."""
    names = list(experience.groupings)
    if not names or not experience.deaths.any():
        return labelled("adjusted", [], alpha=alpha)
    cells = grouped(experience).groupby(names)[_AMOUNTS].sum().reset_index()
    deaths = cells["deaths"].to_numpy(float) / experience.dispersion
    expected = cells["expected"].to_numpy() / experience.dispersion
    coded = {name: indicators(pd.factorize(cells[name], sort=True)[0], expected) for name in names}
    fit = JointModel(deaths, expected, {name: own[0] for name, own in coded.items()}).fit(names)
    errors = np.sqrt(np.diag(fit.covariance))
    parts = []
    for name, (_, levels) in coded.items():
        rows = cells.groupby(name)[["deaths", "expected"]].sum().rename_axis("level").reset_index()
        raw = rows["deaths"] / rows["expected"]
        logs = np.zeros(len(rows))
        margin = np.full(len(rows), np.nan)
        logs[levels] = fit.beta[fit.columns[name]]
        margin[levels] = -special.ndtri(alpha / 2) * errors[fit.columns[name]]
        margin[margin > 20] = np.nan  # no deaths, or a level that follows from the other groupings
        base = raw[rows["expected"].idxmax()] or np.nan
        parts.append(
            rows.assign(
                factor=experience.groupings[name],
                raw=raw / base,
                relativity=np.exp(logs).round(12),
                lower=np.exp(logs - margin),
                upper=np.exp(logs + margin),
            )
        )
    return labelled("adjusted", pd.concat(parts), alpha=alpha)
