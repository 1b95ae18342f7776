"""Wolke (2021): his tables and figures, and the checks of what follows from his printed values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claims_projection.method import specification
from helpers.claims_projection.method.fitting import fit_model
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.windows import PAPER_MODELS, Window, ranks
from helpers.claims_projection.paper import figures, findings
from helpers.claims_projection.paper.simulation import simulate_claims
from helpers.claims_projection.results.reliability import Reliability
from helpers.claims_projection.results.study import Study, build_surfaces
from helpers.old_frame.exhibits import OURS, PRINTED, THEORY, Catalogue, Exhibits, Sides, on, sheet
from helpers.old_frame.options import checked
from helpers.old_frame.verdicts import (
    PRIVATE,
    Check,
    PaperCheck,
    as_claim,
    as_printed,
    claim,
    figure,
    paper_check,
    printed_table,
    private,
)

CATALOGUE = Catalogue(__file__)
_CARE = ("outpatient", "inpatient", "dental")
_SHAPES: dict[Any, str] = {
    specification.level: "",
    specification.slope: "(x − x̄) ",
    specification.reversed_slope: "(x̄ − x) ",
    specification.young_slope: "(x̄ − x)⁺ ",
    specification.curvature: "((x − x̄)² − σ²) ",
}
_FINDINGS: dict[Any, Callable[..., str]] = {
    figures.surface_plots: findings.growth,
    figures.backtest: findings.misses,
    figures.parameter_rows: findings.parameters,
}
_PERCENTILES = {"p2_5": "2.5", "p10": "10", "p25": "25", "p75": "75", "p90": "90", "p97_5": "97.5"}


def against_the_paper() -> PaperCheck:
    """Tables 2 to 6 and 10 to 15.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> cp.against_the_paper().counts()
    {'reproduced': 1, 'arithmetic': 2, 'misprint': 0, "needs the author's data": 40}
    """
    scores = printed_table("wolke_2021_scores.csv").astype({"value": float, "rank": int})
    checks = as_claim("The number of parameters of each model", _parameter_counts(scores))
    for name, found in {
        f"The ranks of all {fmt.number(len(scores), 0)} values in tables 2 to 5 and 10 to 15, their"
        " sums and the overall ranks": _ranks(scores),
        "The deviations in table 6 follow from the totals": _totals(),
    }.items():
        checks += [
            c if c.verdict == PRIVATE else replace(c, unit=name, by_method=False) for c in found
        ]
    return paper_check(checks, CATALOGUE.verdicts)


def _ranks(scores: pd.DataFrame) -> Iterator[Check]:
    sums = printed_table("wolke_2021_rank_sums.csv").set_index(["table", "model"])
    for (number, measure), rows in scores.groupby(["table", "measure"], sort=False):
        where = f"Table {number}"
        found = ranks(rows, "value", ["segment", "period"])
        agreeing = int((found == rows["rank"]).sum())
        item = f"Single ranks by {measure} that follow from the values"
        check = claim(where, item, str(len(rows)), agreeing, agreeing == len(rows))
        yield replace(check, figures=len(rows))
        totals = found.groupby(rows["model"], sort=False).sum()
        for model, place in totals.rank(method="min").items():
            yield figure(
                where,
                f"Rank sum by {measure}, {model}",
                sums.at[(number, model), "sum"],
                totals[model],
            )
            yield figure(
                where,
                f"Overall rank by {measure}, {model}",
                sums.at[(number, model), "rank"],
                place,
            )
        yield private(
            where,
            f"The {measure} values themselves; the first, of LC",
            f"{rows['value'].iloc[0]:.0f}",
        )


def _parameter_counts(scores: pd.DataFrame) -> Iterator[Check]:
    """BIC - AIC is (ln 180 - 2) times the number of parameters; ours is the rank on such a grid."""
    means = scores.groupby(["measure", "model"])["value"].mean()
    surface = build_surfaces(simulate_claims()).surfaces[0].between(2017, 2019)
    for name, model in MODELS.items():
        implied = (means["BIC", name] - means["AIC", name]) / (np.log(180) - 2)
        check = figure(
            "Tables 2 and 3",
            f"Parameters of {name} on 60 ages and 3 years",
            f"{implied:.0f}",
            fit_model(model, surface).parameters,
        )
        yield replace(check, remark="Implied by the printed BIC less AIC.")


def _totals() -> Iterator[Check]:
    for segment, rows in printed_table("wolke_2021_totals.csv").groupby("segment", sort=False):
        point = rows["total"].iloc[0]
        yield private(
            "Table 6", f"The totals in thousand euros; the projection for {segment}", point
        )
        for row in rows.iloc[1:].itertuples():
            yield figure(
                "Table 6",
                f"Deviation in per cent, {segment}, percentile {row.percentile}",
                row.deviation,
                100 * (float(row.total) / float(point) - 1),
            )


@checked()
def exhibits(study: Study, reliability: Reliability) -> Exhibits:
    """On the workbook's data, in the last four windows that can be tested.

    Other segments take the places of his inpatient, outpatient and dental care, in that order.

    Parameters
    ----------
    study, reliability
        From `compare_models` and `check_intervals`.

    Returns
    -------
    Exhibits
        To display, whole or by id.

    Examples
    --------
    >>> found = cp.analyse(models=["LC"], n_bootstrap=10)
    >>> "Table 4" in cp.exhibits(found.study, found.reliability)["table-4"].data
    True
    """
    names = [surface.segment for surface in study.experience.surfaces]
    spare = iter([name for name in names if name not in _CARE])
    places = {
        care: care if care in names else next(spare, None)
        for care in ("inpatient", "outpatient", "dental")
    }
    spans = []
    for care in _CARE:
        own = [window for window in study.windows if window.whole.segment == places[care]]
        spans.append([window for window in own if window.actual is not None][-4:] or own[-1:])
    last = [span[-1:] for span in spans]
    outpatient, inpatient, dental = last
    each = list(chain(*last))
    basis = on(study.experience.file)
    measure = study.experience.surfaces[0].measure

    def his(rows: pd.DataFrame, windows: Sequence[Window]) -> pd.DataFrame:
        if rows.empty or not windows:
            return rows.iloc[:0]
        rows = rows[rows["method"] == "Wolke, semiparametric"]
        return pd.concat(rows[rows["segment"] == window.whole.segment] for window in windows)

    drawn: dict[int, tuple[Any, ...]] = {
        8: (figures.residual_maps, list(product(inpatient, MODELS)), 2),
        10: (figures.fan_charts, his(reliability.percentiles, outpatient + inpatient), measure),
        11: (figures.fan_charts, his(reliability.percentiles, dental), measure),
        28: (
            figures.residual_maps,
            [(w, "APC") for row in zip_longest(*spans) for w in row if w],
            len(each),
        ),
    }
    for i, (by_age, tested) in enumerate([(3, 29), (2, 9), (4, 30)]):
        drawn[by_age] = figures.profiles, last[i]
        drawn[12 + i] = figures.surface_plots, [window.whole for window in last[i]]
        drawn[tested] = (figures.backtest, last[i])
        drawn[23 + i] = (figures.parameter_rows, spans[i], "LC")
    for number, model in enumerate(("LC", "CBD", "PLAT2"), 5):
        drawn[number] = figures.parameter_rows, inpatient, model
    for number, model in enumerate(MODELS, 15):
        drawn[number] = figures.parameter_rows, each, model
    for number, models in ((26, list(MODELS)[:4]), (27, list(MODELS)[4:])):
        drawn[number] = figures.residual_maps, [(w, m) for m in models for w in each], len(each)
    makers: dict[str, Callable[[], Sides]] = {
        "figure-1": lambda: {"US life tables, in place of his German ones": figures.life_table()},
        "table-1": predictors,
        "table-6": partial(totals, his(reliability.totals, each), study.experience.file),
        "table-7": constraints,
    }
    for number in (2, 3, 4, 5, *range(10, 16)):
        makers[f"table-{number}"] = partial(scores, number, study, list(chain(*spans)))
    for number, (draw, *arguments) in drawn.items():
        makers[f"figure-{number}"] = partial(_figure, basis, draw, *arguments)
    dental_fan = makers["figure-11"]
    makers["figure-11"] = lambda: {
        **dental_fan(),
        OURS: findings.widest(his(reliability.totals, each)),
    }
    return Exhibits(CATALOGUE, makers, against_the_paper)


def _figure(basis: str, draw: Callable[..., Any], *arguments: Any) -> Sides:
    return {basis: draw(*arguments), OURS: _FINDINGS[draw](*arguments) if draw in _FINDINGS else ""}


def _kappas(model: Model) -> list[str]:
    shapes = (["β(x) "] if model.free_age else []) + [_SHAPES[shape] for shape in model.period]
    return [f"{shape}κ{mark}(t)" for shape, mark in zip(shapes, "¹²³", strict=False)]


def predictors() -> Sides:
    """Table 1."""
    rows = (
        [
            name,
            "α(x)" if m.static_age else "",
            " + ".join(_kappas(m)),
            "γ(t − x)" if m.has_cohort else "",
        ]
        for name, m in MODELS.items()
    )
    return {THEORY: sheet(rows, ["Model", "Age", "Calendar time", "Cohort"])}


def constraints() -> Sides:
    """Table 7."""
    rows = []
    for name, model in MODELS.items():
        sums = ["Σ β(x) = 1"] if model.free_age else []
        sums += [f"Σ {term[-5:]} = 0" for term in _kappas(model)] * model.static_age
        if model.cohort_degree is not None:
            sums += [f"Σ {power}γ(c) = 0" for power in ("", "c ", "c² ")[: model.cohort_degree + 1]]
        rows.append([name, ", ".join(sums) or "none"])
    return {THEORY: sheet(rows, ["Model", "Constraints"])}


def _with_ranks(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's models that have a `value`, ranked in each `segment` and `period`."""
    rows = rows[rows["model"].isin(PAPER_MODELS)].dropna(subset="value")
    return rows.assign(rank=ranks(rows, "value", ["segment", "period"]).astype(int))


def ranked(rows: pd.DataFrame, measure: str) -> pd.DataFrame | None:
    """`value` with its rank, by `segment` and `period` down and the models across."""
    rows = _with_ranks(rows)
    if rows.empty:
        return None
    decimals = (
        0
        if (rows["value"] % 1 == 0).all() or measure.endswith("IC")
        else max(0, fmt.decimals_for(rows["value"].quantile(0.8)) - 1)
    )
    texts = [
        f"{fmt.number(v, decimals)} ({r})" for v, r in zip(rows["value"], rows["rank"], strict=True)
    ]
    models = [name for name in PAPER_MODELS if name in set(rows["model"])]
    body = []
    for segment, own in rows.assign(text=texts).groupby("segment", sort=False):
        wide = own.pivot(index="period", columns="model", values="text").reindex(columns=models)
        body += [
            [segment * (i == 0), *cells] for i, cells in enumerate(wide.reset_index().to_numpy())
        ]
    sums = rows.groupby("model")["rank"].sum()[models]
    body += [
        ["Sum", "", *(f"({s})" for s in sums)],
        ["Rank", "", *sums.rank(method="min").astype(int)],
    ]
    return sheet(body, [measure, "", *models])


def _printed(number: int) -> pd.DataFrame:
    rows = printed_table("wolke_2021_scores.csv")
    return rows[rows["table"] == str(number)].astype({"value": float})


def scores(number: int, study: Study, windows: Sequence[Window]) -> Sides:
    """Tables 2 to 5 and 10 to 15: his values, and ours in some windows."""
    his = _printed(number)
    ours = _ours(number, study, windows)
    basis = on(study.experience.file)
    if lacking := [name for name in his["model"].unique() if name not in set(study.fit["model"])]:
        basis += f"; without {fmt.listing(lacking, 11)}, which these data or settings leave out"
    measure = his["measure"].iloc[0]
    return {
        f"{PRINTED}, with ranks recomputed": ranked(his, measure),
        basis: ranked(ours, measure),
        OURS: findings.ranking(_with_ranks(ours)),
    }


def _ours(number: int, study: Study, windows: Sequence[Window]) -> pd.DataFrame:
    measure = _printed(number)["measure"].iloc[0]
    parts = []
    for window in windows:
        if measure.endswith("IC"):
            rows = study.fit[study.fit["last_year"] == window.last]
            period = f"{window.first}–{window.last % 100:02}"
        else:
            rows = study.backtest[study.backtest["year"] == window.years[-1]]
            period = str(window.years[-1])
        rows = rows[rows["segment"] == window.whole.segment]
        if "ages" in rows:  # all ages, then their thirds
            band = max(0, number // 2 - 4)
            rows = rows[rows["ages"].isin(rows["ages"].unique()[band : band + 1])]
            period += "".join(
                f", ages {ages}" for ages in set(rows["ages"]) - {"all", "21-40", "41-60", "61-80"}
            )
        parts.append(rows.assign(period=period, value=rows[measure.lower()]))
    return pd.concat(parts, ignore_index=True)


def totals(ours: pd.DataFrame, file: str) -> Sides:
    """Table 6."""

    def pair(name: str, values: Sequence[float], label: str = "Deviation") -> list[list[str]]:
        changes = [fmt.percent(value / values[0] - 1) for value in values]
        return [
            [name, "Thousands", *(fmt.number(v, fmt.decimals_for(values[0])) for v in values)],
            ["", label, *changes],
        ]

    headings = ["", "", "Projection", *(f"{as_printed(p)} %" for p in _PERCENTILES.values())]
    his = []
    own = []
    for segment, rows in printed_table("wolke_2021_totals.csv").groupby("segment", sort=False):
        his += pair(segment, rows["total"].astype(float).tolist())
    for segment, rows in ours.groupby("segment", sort=False) if len(ours) else ():
        whole, summed = (rows[["total", *_PERCENTILES]] / 1000).to_numpy().tolist()
        own += [*pair(segment, summed), pair("", whole, "Percentile of the total")[1]]
    return {
        f"{PRINTED}, with deviations recomputed": sheet(his, headings),
        on(file): sheet(own, headings) if own else None,
        OURS: findings.widest(ours),
    }
