"""Siedlok's tables and figures."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.exhibits import PRINTED, RECOMPUTED, THEORY, Exhibits, Sides, on, sheet
from helpers.display.verdicts import as_printed, like, printed_table
from helpers.motor_tariff.method.glm import POWERS
from helpers.motor_tariff.paper import CATALOGUE, figures, printed
from helpers.motor_tariff.paper.checks import against_the_paper, canonical_link
from helpers.motor_tariff.paper.recovery import her_premiums, her_tariff, index_columns
from helpers.motor_tariff.results.models import Diagnostics
from helpers.motor_tariff.results.pricing import Pricing
from helpers.motor_tariff.results.quotes import quote
from helpers.parameters.declared import checked

_HEADINGS = ["Level", "Share, %", "Estimate", "Relativity", "Product", "Index"]
_MOST_LEVELS = 40
# The first rows of her two analyses of deviance: of the null model, and of the full one
_TOTALS = {
    "frequency": (["499999", "159463"], ["152894", "Inf"]),
    "severity": (["27384", "38481"], ["37228", "548575"]),
}


@checked()
def exhibits(pricing: Pricing, diagnostics: Diagnostics) -> Exhibits:
    """Hers, beside the same from the workbook's data.

    Factors of other names take the places of hers in tables 9 to 18, in their order.

    Parameters
    ----------
    pricing, diagnostics
        From `build_tariff` and `diagnose`.

    Returns
    -------
    Exhibits
        To display, whole or by id.

    Examples
    --------
    >>> found = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"])
    >>> "Table 9" in mt.exhibits(found.pricing, found.diagnostics)["table-9"].data
    True
    """
    basis = on(pricing.rates.portfolio.file)
    levels = printed.levels()
    makers: dict[str, Callable[[], Sides]] = {
        "table-3": _links,
        "table-6": partial(_factors, pricing, basis),
        "table-7": _mileage,
        "table-8": partial(_claims, pricing, basis),
        "table-19": partial(_policyholders, pricing, basis),
        "table-20": _step_back,
        "summed-coefficients": _sums,
        "figure-1": lambda: {basis: figures.scatter(diagnostics, "frequency")},
        "figure-2": lambda: {basis: figures.residuals(diagnostics, "frequency")},
        "figure-3": lambda: {basis: figures.scatter(diagnostics, "severity")},
        "figure-4": lambda: {basis: figures.residuals(diagnostics, "severity")},
    }
    for model in _TOTALS:
        makers[f"{model}-coefficients"] = partial(_coefficients, model)
        makers[f"{model}-deviances"] = partial(_deviances, model)
    spare = iter([name for name in pricing.tariff.levels if name not in printed.FACTORS])
    for number in range(9, 19):
        rows = levels[levels["table"] == str(number)]
        factor = rows["factor"].iloc[0]
        own = factor if factor in pricing.tariff.levels else next(spare, None)
        makers[f"table-{number}"] = partial(_indices, rows, pricing, own, basis)
    return Exhibits(CATALOGUE, makers, against_the_paper)


def _links() -> Sides:
    sides = {PRINTED: printed.LINKS, THEORY: {law: canonical_link(p) for law, p in POWERS.items()}}
    return {basis: sheet(own.items(), ["Law", "Canonical link"]) for basis, own in sides.items()}


def _terms(columns: list[str], headings: list[str]) -> pd.DataFrame:
    """Some columns of the intercept, and of each level that has an estimate."""
    rows = printed.levels().query("summed != ''")
    names = rows["factor"].map(fmt.words).str.replace("(base)", "Intercept") + " " + rows["level"]
    return sheet(np.c_[names, rows[columns].map(as_printed)], ["Term", *headings])


def _coefficients(model: str) -> Sides:
    columns = [model, f"{model}_error", f"{model}_statistic", f"{model}_p"]
    statistic = "z" if model == "frequency" else "t"
    return {PRINTED: _terms(columns, ["Estimate", "Standard error", statistic, "p-value"])}


def _sums() -> Sides:
    return {PRINTED: _terms(["summed"], ["Sum of the two estimates"])}


def _deviances(model: str) -> Sides:
    rows = printed_table("siedlok_2011_deviances.csv").query(f"model == '{model}'")
    null, full = _TOTALS[model]

    def laid_out(first: list[str], columns: dict[str, str]) -> pd.DataFrame:
        figures = pd.DataFrame([first, *rows[list(columns)].to_numpy()]).map(as_printed)
        names = ["None", *map(fmt.words, rows["factor"])]
        return sheet(np.c_[names, figures], ["Factor", *columns.values()])

    added = {"df": "Df", "type_1": "Deviance", "df_residual": "Residual df"}
    added |= {"deviance_residual": "Residual deviance", "p_value": "p-value"}
    dropped = {"df": "Df", "deviance_without": "Deviance", "aic_without": "AIC"}
    return {
        f"{PRINTED}: type I, adding the factors in turn": laid_out(["", "", *null, ""], added),
        f"{PRINTED}: type III, dropping each factor": laid_out(["", *full], dropped),
    }


def _factors(pricing: Pricing, basis: str) -> Sides:
    hers = her_tariff().tariff.levels
    order = [printed.FACTORS[i] for i in (0, 1, 3, 4, 2, 5, 6, 7, 8, 9)]  # that of her table
    sides = {PRINTED: {name: hers[name] for name in order}, basis: pricing.tariff.levels}
    return {
        name: sheet(([fmt.words(f), len(own)] for f, own in levels.items()), ["Factor", "Levels"])
        for name, levels in sides.items()
    }


def _mileage() -> Sides:
    """Each class is named after its upper edge, in thousands."""
    edges = [0, *map(int, her_tariff().tariff.levels["mileage"])]
    rows = (
        [high, f"{fmt.number(1000 * low, 0)} to {fmt.number(1000 * high, 0)}"]
        for low, high in pairwise(edges)
    )
    return {PRINTED: sheet(rows, ["Class", "Kilometres a year"])}


def _claims(pricing: Pricing, basis: str) -> Sides:
    counts = pricing.rates.portfolio.counts
    sides = {
        PRINTED: (printed.ROWS_BY_CLAIMS, 500_000),
        basis: ([np.sum(counts == n) for n in range(5)], len(counts)),
    }
    return {
        name: sheet(
            [
                ["Rows", *(fmt.number(n, 0) for n in found)],
                ["Share", *(fmt.percent(n / total, 2) for n in found)],
            ],
            ["Claims", *map(str, range(5))],
        )
        for name, (found, total) in sides.items()
    }


def _indices(rows: pd.DataFrame, pricing: Pricing, own: str | None, basis: str) -> Sides:
    def laid_out(values: pd.DataFrame, shares: Iterable[str], mean: float) -> pd.DataFrame:
        body = [
            [level, like(share, row.iloc[0]), *(fmt.number(v, 4) for v in row.iloc[1:])]
            for share, (level, row) in zip(shares, values.iterrows(), strict=False)
        ]
        return sheet([*body, ["", "", "", "", fmt.number(mean, 4), ""]], _HEADINGS)

    columns = ["share_percent", "estimate", "relativity", "product", "index"]
    hers = rows.set_index("level")[columns].astype(float)
    ours = index_columns(her_tariff(), rows["factor"].iloc[0])
    parts = {
        PRINTED: laid_out(hers, rows["share_percent"], float(rows["mean"].iloc[0])),
        RECOMPUTED: laid_out(ours, rows["share_percent"], ours["product"].sum()),
    }
    if own:
        found = index_columns(pricing, own)
        name = f"{basis}: {fmt.words(own)}" + (
            f", the first {_MOST_LEVELS} levels" if len(found) > _MOST_LEVELS else ""
        )
        parts[name] = laid_out(found, ["0.00"] * _MOST_LEVELS, found["product"].sum())
    return parts


def _policyholders(pricing: Pricing, basis: str) -> Sides:
    risks = printed.QUOTES
    headings = ["", *printed.QUOTES]
    rows = [
        [fmt.words(factor), *(risk[factor] for risk in risks.values())]
        for factor in printed.FACTORS
    ]
    premiums = {RECOMPUTED: her_premiums()}
    if pricing.tariff.levels == her_tariff().tariff.levels and pricing.rates.severity:
        premiums[basis] = quote(pricing, risks)["premium"]
    return {
        PRINTED: sheet([*rows, ["Premium", *map(as_printed, printed.PREMIUMS.values())]], headings)
    } | {
        name: sheet([["Premium", *(fmt.number(v, 2) for v in values)]], headings)
        for name, values in premiums.items()
    }


def _step_back() -> Sides:
    rows = printed_table("siedlok_2011_step_back.csv").to_numpy()
    return {PRINTED: sheet(rows, ["From class", "1 claim", "2 claims", "3 claims", "4 or more"])}
