"""The result of the graduation workbook: a method for each table, and facts for words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers import provenance
from helpers.disability_graduation import charts, evidence, price
from helpers.disability_graduation.cells import Cells
from helpers.disability_graduation.choice import Graduation, final_table
from helpers.disability_graduation.comparison import (
    breaches,
    crossings,
    deviation_tests,
    outlying_cells,
    rough_ages,
)
from helpers.disability_graduation.data import load, on_the_grid
from helpers.disability_graduation.final_table import precision, probability
from helpers.disability_graduation.order import in_words
from helpers.disability_graduation.parameters import Parameters
from helpers.disability_graduation.rate_sheet import Rates, in_force, load_current
from helpers.errors import InputError
from helpers.inputs import Source, plausible
from helpers.inputs.cells.dates import OLDEST
from helpers.numerics import Array, age_span
from helpers.numerics.credibility import passed_on
from helpers.numerics.poisson import exact_interval
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.indication import WHOLE
from helpers.pricing.level import reported
from helpers.result import MOST_PARTS, Result, step, table
from helpers.tables import Html, nothing

_WIDE = ("rate_table", "single_ages", "probabilities")  # ages down, and tariff cells across
_WIDEST_SHEET = 16_000
_BLOCK, _BLOCKS = 8, 4  # tariff cells side by side in a report, and how many such tables it has
_AGE_BANDS = 5  # with about equally many cases, in which the table in force is shown
_SHOWN = (
    "spline",
    "bailey_simon_multiplicative",
    "bailey_simon_additive",
    "bailey_simon_spline",
    "final",
)


class DisabilityGraduation(Result):
    """The graduated rates. `cells` has the years that count, and `fit` their graduation."""

    WORKBOOK = "disability_graduation"
    CHARTS = charts.CHARTS
    price_style = years_style = "rate"
    parameters: Parameters

    def read(self) -> None:
        """Read the data and the table in force."""
        given = self.parameters
        if given.extend_to and max(given.extend_to) > OLDEST:
            raise InputError(f"Parameter extend_to goes beyond the age {OLDEST}. Give a lower one.")
        source = Source.from_parameters(given)
        self.dataset = load(source, given.factors, given.ages, given.seed, given.event)
        self.cells = cells = on_the_grid(self.dataset.frame, None, given)
        self.datasets, self.notes = [self.dataset], [*self.dataset.warnings, *cells.warnings]
        self.today: Rates | None = None
        if given.current_table is None:
            return
        self.datasets.append(current := load_current(source, given.current_table, cells))
        self.today = in_force(current, cells)
        for row in cells.labels[np.isnan(self.basis) & cells.observed].head(1).to_dict("records"):
            where = ", ".join(f"{name} {level}" for name, level in row.items())
            raise InputError(
                f"{current.name} has no rate for {where}, which {cells.file} has. Add it, or leave"
                " those rows out with select or ages."
            )
        ends = exact_interval(
            cells.events.sum(), given.alpha, np.nansum(self.basis * cells.exposure)
        )
        self.notes += current.warnings
        self.notes += plausible.doubts(
            plausible.CURRENT_TABLE, np.clip(1, *ends), self.dataset.frame
        )

    # The price

    @step
    def fit(self) -> Graduation:
        """The final table, and how it was chosen."""
        return final_table(self.cells, self.parameters)

    @step
    def dispersion(self) -> float:
        """The variance of the cases over their mean."""
        return price.dispersion_of(self.fit, self.parameters)

    @step
    def basis(self) -> Array:
        """By cell, the rate that the price is a multiple of."""
        return (
            self.today.for_cells(self.cells)
            if self.today
            else price.first_table(self.fit, self.dispersion)
        )

    @step
    def pricing(self) -> Pricing:
        """That of the table in force, or of the level of a first one."""
        return price.price_table(
            self.cells,
            self.basis,
            self.today,
            self.dispersion,
            self.parameters,
            is_in_doubt=self.is_in_doubt,
        )

    @step
    def _by_band(self) -> Rates:
        """The table to charge before any `extend_to`; if there is none, what the data say."""
        if self.today:
            return price.changed(self.today, self.pricing, self.fit)
        return Rates(self.cells, self.basis * self.pricing.level.new)

    def _extended(self, rates: Rates) -> Rates:
        """With `extend_to`. A table in force keeps its own bands, and gains the further ages."""
        if not (span := self.parameters.extend_to):
            return rates
        is_own = rates.grid is self.cells
        single = rates.by_single_age(price.order_in(rates.grid, self.fit), span)[0]
        own = single.values if is_own else rates.for_cells(single.grid)
        return replace(single, values=np.where(np.isnan(own), single.values, own))

    @step
    def advised(self) -> Rates | None:
        """The table to charge, if there is one."""
        return self._extended(self._by_band) if self.today or self.moves else None

    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """Cases per year insured. What the data say is the graduated rate of their own years."""
        rates = (
            self.advised if is_advised else self._extended(Rates(self.cells, self.fit.final.rates))
        )
        return rates.for_rows(rows) if rates else np.nan

    @step
    def by_cell(self) -> pd.DataFrame:
        """Each cell's `PRICES`. Its interval adds that of the years to the graduation's own."""
        rates, level, cells = self.graduated, self.pricing.level, self.cells
        years = self.pricing.experience
        priced = years["priced"] @ reported(years["year"], self.parameters)
        total = np.nansum(rates["rate"] * cells.exposure) if self.today else cells.events.sum()
        estimate = rates["rate"] * level.estimate * priced / total
        chance = (
            special.ndtri(self.parameters.alpha / 2) ** 2 * self.dispersion / cells.events.sum()
        )
        ends = {}
        for end, sign in (("lower", -1), ("upper", 1)):
            with np.errstate(divide="ignore"):
                of_years = max(
                    np.log(getattr(level, end) / np.float64(level.estimate)) ** 2 - chance, 0
                )
                width = np.sqrt(np.log(rates[end] / rates["rate"]) ** 2 + of_years)
            ends[end] = estimate * np.exp(sign * width)
        new = self._by_band.for_cells(cells) if self.today else self._by_band.values
        return pd.DataFrame(
            {
                "today": self.basis if self.today else np.nan,
                "new": new if self.advised else np.nan,
                "estimate": estimate,
            }
            | ends
        )

    @step
    def graduated(self) -> pd.DataFrame:
        """The graduated rates with their intervals."""
        return evidence.rate_table(self.fit, self.parameters.alpha)

    @step
    def _mix(self) -> Array:
        """Each cell's share of the exposure in the last year that counts."""
        years = self.cells.by_year[~self.cells.by_year["year"].isin(self.parameters.exclude_years)]
        last = years[~(years["year"] < years["year"].max())]
        return np.bincount(last["cell"], last["exposure"], len(self.basis)) / last["exposure"].sum()

    @property
    def average_today(self) -> float:
        """The average rate that the claims are held against, on that mix."""
        average = float(np.nansum(self.basis * self._mix))
        margin = np.nansum(self.basis * self.cells.exposure) / self.cells.events.sum()
        return average if self.today else average / margin

    @step
    def parts(self) -> pd.DataFrame:
        """Every observed curve at as many ages as there is room for, spread over the exposure.

        With a table in force, the whole portfolio comes first.
        """
        cells, level = self.cells, self.pricing.level
        seen, exposure = np.flatnonzero(cells.observed_curves), cells.by_curve(cells.exposure)
        count = max((MOST_PARTS - bool(self.today)) // len(seen), 1)
        reached = np.cumsum(exposure.sum(0)) / exposure.sum()
        ages = np.unique(np.searchsorted(reached, (np.arange(count) + 0.5) / count))
        places = (seen[:, None] * exposure.shape[1] + ages).ravel()
        words = [f"age {age}" for age in cells.bands or (f"{age:g}" for age in cells.ages)] or [""]
        names = self.curve_names
        parts = self.by_cell.iloc[places].assign(
            part=[", ".join(filter(None, (names[i], words[age]))) for i in seen for age in ages],
            basis=self.basis[places],
            actual=np.repeat(exposure.sum(1)[seen], len(ages)),
            credibility=level.credibility,
        )
        if self.today:
            average = self.average_today
            whole = {
                name: average * getattr(level, name) for name in ("estimate", "lower", "upper")
            }
            whole |= {
                "today": average,
                "basis": average,
                "new": np.nansum(self.by_cell["new"] * self._mix),
            }
            parts["credibility"] = passed_on(
                *(parts[own] / parts["today"] for own in ("new", "estimate"))
            )
            row = pd.DataFrame([whole]).assign(
                part=WHOLE, actual=np.inf, credibility=level.credibility
            )
            parts = pd.concat([row, parts])
        relativity = (parts["new"] / parts["basis"]).fillna(1) / self.pricing.charged_level
        return parts.assign(relativity=relativity, less=0.0, action=self.action).reset_index(
            drop=True
        )

    # Facts for the words

    @property
    def curve_names(self) -> list[str]:
        """Each curve's levels, with their factor where they say little alone."""
        cells = self.cells
        rows = cells.labels[cells.tariff_factors].iloc[:: len(cells.ages) or 1]

        def word(name: str, level: str) -> str:
            is_code = len(level) < 3 and fmt.label(level) == level
            return f"{fmt.words(name)} {level}" if is_code else fmt.label(level)

        return [", ".join(map(word, rows, row)) for row in rows.to_numpy()]

    @property
    def moving(self) -> list[str]:
        """The factors whose relativities change."""
        return [name.removeprefix(price.BY) for name in self.pricing.moving]

    @step
    def form(self) -> dict[str, Any]:
        """Of the table in the brief: its range, its rough ages, its crossings and its order."""
        cells, order = self.cells, self.fit.recipe.order
        rates = self.by_cell["new"].fillna(self.by_cell["estimate"]).to_numpy()
        grid = rates.reshape(cells.shape)
        steps = (
            np.diff(np.log(grid.take(ranked, axis)), axis=axis) for axis, ranked in order.items()
        )
        low, high = np.quantile(
            rates[cells.observed],
            [0.05, 0.95],
            weights=cells.exposure[cells.observed],
            method="inverted_cdf",
        )
        changes = pd.Series(rates / self.basis - 1)[cells.observed]
        return {
            "ends": (rates[cells.observed].min(), rates[cells.observed].max()),
            "changes": (changes.min(), changes.max()),
            "spread": high / low,
            "rough": rough_ages(cells, rates) if cells.can_smooth else [],
            "crossed": crossings(cells, rates),
            "order": in_words(cells, order),
            "breaches": breaches(cells, order, rates),
            "has_ties": any((np.abs(own) < price.TIED).any() for own in steps),
        }

    @step
    def adherence(self) -> dict[str, Any]:
        """How far the experience departs from the graduated table, and on which curve most."""
        final, cells = self.fit.final, self.cells
        misfit = cells.by_curve(final.q_by_cell).sum(1) / (final.q or 1)
        stands_out = misfit.max() > 1.5 / cells.observed_curves.sum()
        return {
            "p_value": deviation_tests(final)["p_pooled"],
            "gap": np.abs(final.actual - final.expected).sum() / final.actual.sum(),
            "worst": self.curve_names[misfit.argmax()] if stands_out else "",
            "cells_left_out": sum(map(len, self.fit.left_out)),
            "cases_left_out": round(cells.events.sum() - final.actual.sum()),
        }

    def crossing_curves(self, rates: Array, factor: str) -> float:
        """How many pairs of curves that differ in one factor cross, under some rates by cell."""
        return crossings(self.cells, rates, factor)

    def further_warnings(self) -> list[str]:
        """Those on the choice of the final table."""
        return self.fit.warnings

    def remarks_on_evidence(self, *steps: str) -> list[str]:
        """Why some of the paper's methods are missing from the comparison."""
        cells, (found, failed) = self.cells, self.fit.others
        texts = [
            f"{evidence.NAMES[name]} is left out of the comparison. {error}"
            for name, error in failed.items()
        ]
        covered = cells.by_curve(found["spline"].covered).any(1) if "spline" in found else False
        if cells.can_smooth and (bare := np.sum(cells.observed_curves & ~np.asarray(covered))):
            texts.append(
                f"{fmt.count(bare, 'curve has', 'curves have')} too few ages or cases for a spline"
                " of their own. The final table covers them."
            )
        return texts

    # The tables

    def headings(self, name: str) -> dict[str, tuple[str, str]]:
        """Those of the factors, and in some tables those of the tariff cells or the methods."""
        cells = self._by_band.grid if name in (*_WIDE, "rate_sheet") else self.cells
        if name in ("actual_to_expected", "q_by_curve"):
            return {method: (evidence.NAMES[method], "%1") for method in _SHOWN}
        if name == "factors":
            is_sum = self.fit.recipe.structure == "additive"
            words = {"effect": "Addition" if is_sum else "Multiplier", "upper": "to"}
            words["lower"] = f"{fmt.confidence(self.parameters.alpha)} from"
            return {column: (own, "‰3" if is_sum else "3") for column, own in words.items()}
        if name not in (
            *_WIDE,
            "rate_sheet",
            "rates",
            "raw_rates",
            "overview",
            "outliers",
            "fitted",
        ):
            return {}
        found = {factor: (factor, "plain") for factor in cells.levels}
        if cells.age and cells.last_ages and name not in ("single_ages", "rate_sheet", "fitted"):
            found |= {"age_band": found[cells.age]} if name != "probabilities" else {}
            found[cells.age] = found[cells.age] if name == "probabilities" else ("", "")
        if name in _WIDE and cells.age:
            found |= {own: (own, "‰2") for own in self._across(cells)}
        return found

    def _across(self, grid: Cells) -> list[str]:
        seen = grid.observed_curves
        return [own + " (not observed)" * (not seen[i]) for i, own in enumerate(grid.curve_names)]

    def _wide(self, rates: Rates, basis: Array | None = None) -> pd.DataFrame:
        grid = rates.grid
        if not grid.age or len(grid.observed_curves) > _WIDEST_SHEET:
            return pd.DataFrame()
        keys = grid.with_bands(pd.DataFrame({grid.age: grid.ages}))
        keys = keys if basis is None else keys.assign(basis=basis)
        curves = pd.DataFrame(
            grid.by_curve(rates.values).T, columns=self._across(self._by_band.grid)
        )
        return pd.concat([keys, curves], axis=1)

    @fmt.styled
    def in_blocks(self, *names: str) -> Html:
        """To display: wide tables, each in blocks of tariff cells that fit a page."""
        parts = []
        for whole in (self.tables[name] for name in names):
            caption = whole.caption
            curves = [name for name, (_, style) in caption.columns.items() if style == "‰2"]
            blocks = [curves[start : start + _BLOCK] for start in range(0, len(curves), _BLOCK)]
            note = caption.note + " The Excel file has all tariff cells." * (len(blocks) > _BLOCKS)
            for own in blocks[:_BLOCKS] or [[]]:
                span = f": {own[0]} to {own[-1]}" if len(blocks) > 1 else ""
                rows = whole.drop(columns=list(set(curves) - set(own)))
                parts += [self.labelled(caption.name, rows, caption.title + span, note)] * bool(
                    len(rows)
                )
        html = "".join(part._repr_html_() for part in parts)
        return (
            Html(html) if html else nothing("With the role age, this has the rates of single ages.")
        )

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        cells = self.cells
        years = cells.levels.get("year", cells.by_year["year"].dropna())
        return provenance.control_totals(
            self.dataset,
            period=provenance.days_in_words(cells.period)
            if cells.period
            else provenance.span(years),
            ages=[*cells.ages, *cells.last_ages],
            exposure=cells.by_year["exposure"].sum(),
            events=("Cases", cells.by_year["events"].sum()),
        )

    @table
    def advice(self) -> pd.DataFrame:
        """The yearly rate{{ r.pricing.level.price_year | for_year }}{{
        " at some ages" if r.cells.age }}.

        The Excel file has every rate to charge, on the sheets rate_table and rate_sheet.
        """
        return self.parts[["part", *PRICES, "credibility", "action"]]

    @table
    def rate_sheet(self) -> pd.DataFrame:
        """The rates to charge in full, as next year's run reads them."""
        return self.advised.table() if self.advised else pd.DataFrame()

    @table
    def rate_table(self) -> pd.DataFrame:
        """The rates {{ "to charge" if r.advised else "that the data say" }}{{
        r.pricing.level.price_year | for_year }}.

        {% if r.cells.age and r.cells.tariff_factors %}Each column is a tariff cell.{% endif %}
        """
        wide = self._wide(self._by_band)
        return wide if len(wide) else self._by_band.table()

    @table
    def single_ages(self) -> pd.DataFrame:
        """The same rates by single age.

        The ages of a band average to its rate. Extended ages carry on the trend of the nearest ten
        years, and rest on no data.
        """
        rates, span = self._by_band, self.parameters.extend_to
        grid = rates.grid
        if not span and (
            len(grid.ages) < 2 or (not grid.last_ages and np.diff(grid.ages).max() <= 1)
        ):
            return pd.DataFrame()
        single, basis = rates.by_single_age(price.order_in(grid, self.fit), span)
        return self._wide(self._extended(rates) if span else single, basis)

    @table
    def probabilities(self) -> pd.DataFrame:
        """Probabilities of a case within a year.

        1 − exp(−rate) of the same rates, which leaves other exits aside.
        """
        rows = pd.DataFrame(
            self.single_ages if len(self.single_ages) else self._wide(self._by_band)
        )
        return rows.assign(**probability(rows.filter(self._across(self._by_band.grid))))

    @table
    def rates(self) -> pd.DataFrame:
        """The rates of the data's own cells.

        The graduated rate, its interval and its probability are those of the years that count. A
        cell that was not observed rests on the model alone.
        """
        names = {"new": "to_charge", "lower": "to_charge_lower", "upper": "to_charge_upper"}
        return self.graduated.join(self.by_cell.rename(columns=names))

    @table
    def factors(self) -> pd.DataFrame:
        """The effects of the factors.

        Relative to each factor's level with most exposure. {% if r.fit.recipe.structure ==
        "flexible" %}These are averages over the curves, which depart from them.{% endif %}
        """
        return evidence.effects(self.fit, self.parameters.alpha)

    @table
    def against_current(self) -> pd.DataFrame:
        """Actual over expected cases under the table in force."""
        if not self.today:
            return pd.DataFrame()
        cells = self.cells
        sums = pd.DataFrame(
            {"actual": cells.events, "expected": np.nan_to_num(self.basis * cells.exposure)}
        )
        tables = {
            name: sums.groupby(own, sort=False).sum()
            for name, own in self._margins(sums["expected"])
        }
        rows = pd.concat(tables, names=["factor", "level"]).reset_index().query("expected > 0")
        actual, expected = (rows[name] / self.dispersion for name in sums)
        lower, upper = exact_interval(actual, self.parameters.alpha, expected)
        return rows.assign(ratio=actual / expected, lower=lower, upper=upper)

    def _margins(self, expected: pd.Series) -> Iterator[tuple[str, Any]]:
        """Each factor with each cell's level, and the ages in a few bands."""
        cells = self.cells
        yield from cells.labels[cells.tariff_factors].items()
        if cells.age:
            by_age = np.bincount(cells.codes[-1], expected)
            middles = (np.cumsum(by_age) - by_age / 2) / by_age.sum()
            _, firsts, band = np.unique(middles // (1 / _AGE_BANDS), True, True)
            lasts = np.array(cells.last_ages or cells.ages)[np.append(firsts[1:], len(band)) - 1]
            yield (
                cells.age,
                np.array(list(map(age_span, cells.ages[firsts], lasts)))[band[cells.codes[-1]]],
            )

    @table
    def outliers(self) -> pd.DataFrame:
        """Outlying cells.

        Cells further from the table than chance explains among so many. A Cook's distance near 1
        means that the cell alone moves the table.
        """
        fit = self.fit
        flagged = outlying_cells(
            fit.final, precision(fit.recipe, fit.final).leverage, self.parameters.alpha
        )
        rows = [
            *(own.assign(left_out=True) for own in fit.left_out),
            flagged.assign(left_out=False),
        ]
        return self.cells.with_bands(pd.concat(rows))

    @table
    def raw_rates(self) -> pd.DataFrame:
        """Raw rates.

        {% if r.parameters.development or r.parameters.exclude_years %}Of the years that count. The
        exposure of a year is cut to the share of its cases that is reported.{% endif %}
        """
        return evidence.raw_rates(self.cells, self.parameters.alpha)

    @table
    def overview(self) -> pd.DataFrame:
        """The experience by tariff cell."""
        factors, amounts = self.cells.tariff_factors, ["exposure", "events"]
        rows = pd.DataFrame(self.raw_rates)
        sums = [rows.groupby(factors, sort=False)[amounts].sum().reset_index()] if factors else []
        total = pd.DataFrame([dict.fromkeys(factors, "all") | rows[amounts].sum().to_dict()])
        return evidence.with_rates(pd.concat([*sums, total]), self.parameters.alpha)

    @table
    def methods(self) -> pd.DataFrame:
        """The methods compared.

        Q is the chi-square distance from the data, V is actual over expected cases, and roughness
        is the sum of squared second differences times a million. A method with negative rates has
        no Q.
        """
        return evidence.compare_methods(self.fit)

    @table
    def structure(self) -> pd.DataFrame:
        """Which structure predicts unseen cases better.

        Lower is better. A structure is preferred to those above it only if it leads by a standard
        error.
        """
        return self.fit.validation

    @table
    def actual_to_expected(self) -> pd.DataFrame:
        """V: actual over expected cases by level."""
        cells, sums = self.cells, self.cells.design.sums
        names = [(name, str(level)) for name, levels in cells.levels.items() for level in levels]
        rows = pd.DataFrame([("all", ""), *names], columns=["factor", "level"])
        ratios = {
            name: pd.Series(sums(own.actual)) / sums(own.expected)
            for name, own in self.fit.results.items()
        }
        return rows.assign(events=sums(cells.events), **ratios)

    @table
    def q_by_curve(self) -> pd.DataFrame:
        """Each curve's share of Q."""
        cells = self.cells
        shares = {
            name: cells.by_curve(own.q_by_cell).sum(1) / (own.q if own.q > 1e-9 else np.nan)
            for name, own in self.fit.results.items()
            if name != "raw"
        }
        return pd.DataFrame({"curve": cells.curve_names} | shares)[cells.observed_curves]

    @table
    def fitted(self) -> pd.DataFrame:
        """Rates by method."""
        cells = self.cells.labels.assign(rate=0.0, observed=self.cells.observed)
        rows = {
            name: cells.assign(rate=own.rates).dropna() for name, own in self.fit.results.items()
        }
        return pd.concat(rows, names=["method"]).reset_index("method")

    @table
    def graduation_tests(self) -> pd.DataFrame:
        """Graduation tests.

        A small p-value shows deviations that are too large (chi-square), too one-sided (signs), or
        too clustered by age (runs). Signs and runs use the cells with at least 5 expected cases.
        The pooled chi-square merges cells that expect less than one, and is the one to trust.
        """
        return evidence.graduation_tests(self.fit)
