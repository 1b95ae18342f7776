"""Siedlok (2011): her tables and figures, and the checks of her estimates, shares and deviances."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import integrate, special

from helpers import formatting as fmt
from helpers.motor_tariff.method.glm import POWERS
from helpers.motor_tariff.paper import figures, printed
from helpers.motor_tariff.paper.recovery import her_premiums, her_tariff, index_columns
from helpers.motor_tariff.results.models import Diagnostics
from helpers.motor_tariff.results.pricing import Pricing
from helpers.motor_tariff.results.quotes import quote
from helpers.numerics import Array
from helpers.old_frame.exhibits import (
    OURS,
    PRINTED,
    RECOMPUTED,
    THEORY,
    Catalogue,
    Exhibits,
    Sides,
    on,
    sheet,
)
from helpers.old_frame.options import checked
from helpers.old_frame.verdicts import (
    MISPRINT,
    REMARK,
    Check,
    PaperCheck,
    as_claim,
    as_printed,
    claim,
    failing_as,
    figure,
    like,
    paper_check,
    printed_table,
    private,
    rounding,
)
from helpers.tables import Table

CATALOGUE = Catalogue(__file__)
_LINKS: dict[str, Callable[[Array], Array]] = {
    "identity": np.positive,
    "log": np.log,
    "inverse": np.reciprocal,
}
_PERHAPS_THE_SCAN = {("parking", "carport")}  # the levels whose printed product is only remarked on
_HEADINGS = ["Level", "Share, %", "Estimate", "Relativity", "Product", "Index"]
_MOST_LEVELS = 40
# The first rows of her two analyses of deviance: of the null model, and of the full one
_TOTALS = {
    "frequency": (["499999", "159463"], ["152894", "Inf"]),
    "severity": (["27384", "38481"], ["37228", "548575"]),
}


def canonical_link(power: float) -> str:
    """The link that is, up to scale and shift, the integral of one over the variance."""
    means = np.linspace(1, 5, 400)
    integral = integrate.cumulative_trapezoid(means**-power, means, initial=0)
    return max(_LINKS, key=lambda name: abs(np.corrcoef(_LINKS[name](means), integral)[0, 1]))


def against_the_paper() -> PaperCheck:
    """The summed coefficients, the index tables, the premiums and the deviance tables.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> mt.against_the_paper().counts()
    {'reproduced': 9, 'arithmetic': 6, 'misprint': 5, "needs the author's data": 6}
    """
    levels = printed.levels()
    levels["log"] = levels["frequency"].astype(float) + levels["severity"].astype(float)
    deviances = printed_table("siedlok_2011_deviances.csv")
    checks = [
        *as_claim("The summed coefficients", _checked_sums(levels), by_method=False),
        *_tariff(levels),
        *(
            replace(
                check,
                unit="The AIC of each smaller severity model"
                if "AIC" in check.item
                else "The p-values of the type I analyses",
                by_method=False,
            )
            for check in _deviance_tables(deviances)
        ),
        *(
            replace(check, unit=check.unit or check.item, by_method=False)
            for check in _text(deviances)
        ),
        *_checked_links(),
        *as_claim("The estimates, deviances and dispersion of both models", _private()),
    ]
    return paper_check(checks, CATALOGUE.verdicts)


def _checked_sums(levels: pd.DataFrame) -> Iterator[Check]:
    for row in levels[levels["summed"] != ""].itertuples():
        slack = rounding(row.frequency) + rounding(row.severity)
        yield figure(
            "Section 4.4",
            f"Summed coefficient, {row.factor} {row.level}".strip(),
            row.summed,
            row.log,
            slack,
        )


def _tariff(levels: pd.DataFrame) -> Iterator[Check]:
    """Her coefficients and shares through our own code, allowing for the shares' rounding."""
    base_slack = 0.0
    for factor, rows in levels.iloc[1:].set_index("level").groupby("factor", sort=False):
        where = f"Table {rows['table'].iloc[0]}"
        ours = index_columns(her_tariff(), factor)
        share = rows["share_percent"].astype(float)
        share_slack = rows["share_percent"].map(rounding)
        slack = share_slack / 100 * ours["relativity"] + 1e-6 * share
        mean = ours["product"].sum()
        base_slack += slack.sum() / mean
        total = figure(
            where,
            f"The printed shares in per cent, summed, {factor}",
            f"{share.sum():.2f}",
            100,
            share_slack.sum(),
            "Shares must add up to 100.",
        )
        cause = "It follows from the misprinted " + (
            "shares. Ours is one possible repair." if total.verdict == MISPRINT else "product."
        )
        yield total
        for level, row in rows.iterrows():
            _, _, relativity, _, index = ours.loc[level]
            if row["summed"]:
                yield figure(
                    where,
                    f"Relativity, {factor} {level}",
                    row["relativity"],
                    relativity,
                    1e-4 * relativity,
                )
            product = figure(
                where,
                f"Share × relativity, {factor} {level}",
                row["product"],
                share[level] / 100 * relativity,
                slack[level],
                "This is not the product of the two printed numbers.",
            )
            if (factor, level) in _PERHAPS_THE_SCAN:
                remark = "Her total uses the right product, so this may be a fault of the scan."
                product = failing_as(REMARK, replace(product, remark=remark))
            yield product
            yield _inherits(
                figure(
                    where,
                    f"Index, {factor} {level}",
                    row["index"],
                    index,
                    index * (slack.sum() / mean + 1e-4),
                    cause,
                )
            )
        yield _inherits(
            figure(
                where, f"Mean relativity, {factor}", rows["mean"].iloc[0], mean, slack.sum(), cause
            )
        )
    base = her_tariff().balance.at[0, "base"]
    cause = (
        "It uses the wrong means of tables 12 and 18. Those errors cancel in every premium. Ours"
        " rests on one possible repair of table 12."
    )
    yield from as_claim(
        "The base premium",
        [
            _inherits(
                figure("Section 4.4", "Base premium", "173.8648", base, base * base_slack, cause)
            )
        ],
    )
    for name, value in her_premiums().items():
        yield figure(
            "Table 19",
            f"Premium of policyholder {name}",
            printed.PREMIUMS[name],
            value,
            value * 5e-5 * len(printed.FACTORS),
        )


def _inherits(check: Check) -> Check:
    return replace(check, inherited=check.verdict == MISPRINT)


def _deviance_tables(rows: pd.DataFrame) -> Iterator[Check]:
    for row in rows.itertuples():
        scale = 1 if row.model == "frequency" else printed.SEVERITY_DISPERSION
        changes = float(row.type_1) + np.array([0, -rounding(row.type_1)])
        p, highest = special.chdtrc(int(row.df), changes / scale)
        where = "Section 4.2" if scale == 1 else "Section 4.3"
        item = f"Type I p-value, {row.model}, {row.factor}"
        if row.p_value.startswith("<"):
            yield claim(
                where,
                item,
                row.p_value,
                f"{p:.1e}" if p else "< 1e-300",
                p < float(row.p_value[1:]),
            )
        else:
            yield figure(where, item, row.p_value, p, highest - p)
        if row.model == "severity":
            aic = 548574.6 + (float(row.deviance_without) - 37228) / scale - 2 * int(row.df)
            yield figure(
                where,
                f"AIC of the severity model without {row.factor}",
                row.aic_without,
                aic,
                0.05 + 1 / scale,
            )


def _text(rows: pd.DataFrame) -> Iterator[Check]:
    without = (
        rows[rows["model"] == "frequency"].set_index("factor")["deviance_without"].astype(float)
    )
    for factor, change, critical in (("cover", "6", 3.84), ("no_claims_class", "1606", 41.34)):
        found = without[factor] - 152894
        effect = (
            "Her finding stands."
            if found > critical
            else (
                f"Her text also calls it 1. Rounding leaves it between 2 and 4, round the critical"
                f" {fmt.number(critical, 2)}. But her own test of the coefficient has p ="
                f" {fmt.number(0.052, 3)}, so {factor} just misses significance."
            )
        )
        cause = f"Her own table gives this; the text seems to use rounded deviances. {effect}"
        item = f"Deviance change in the text, {factor}"
        check = figure("Section 4.2", item, change, found, 1, cause)
        yield replace(check, unit="The deviance changes in the text")
    for df, quantile in ((1, "3.84"), (28, "41.34")):
        yield figure(
            "Section 4.2",
            f"Critical chi-square, {fmt.count(df, 'degree')} of freedom",
            quantile,
            special.chdtri(df, 0.05),
        )
    yield figure(
        "Section 4.2",
        "Frequency of the base risk",
        "0.100495",
        np.exp(float(printed.levels().at[0, "frequency"])),
        1e-7,
    )
    best = (
        rows[rows["model"] == "severity"].set_index("factor")["aic_without"].astype(float).idxmin()
    )
    yield claim(
        "Section 4.3",
        "Factor whose removal lowers AIC most",
        "vehicle_class",
        best,
        best == "vehicle_class",
        "Her own table says so.",
    )


def _checked_links() -> Iterator[Check]:
    for law, link in printed.LINKS.items():
        found = canonical_link(POWERS[law])
        yield claim(
            "Table 3",
            f"Canonical link of the {law} law",
            link,
            found,
            link == found,
            "Its derivative must be 1 over the variance function. The entry repeats the one below"
            " it, so the fault may lie in the copy that we read.",
        )


def _private() -> Iterator[Check]:
    yield private(
        "Appendix", "The coefficients and their standard errors; frequency intercept", "-2.297649"
    )
    for where, model, values in (
        ("Section 4.2", "frequency", ("159463", "152894")),
        ("Section 4.3", "severity", ("38481", "37228")),
    ):
        for item, value in zip(("Null deviance", "Deviance"), values, strict=True):
            yield private(where, f"{item}, {model}", value)
    yield private("Section 4.3", "Dispersion of the severity", str(printed.SEVERITY_DISPERSION))
    yield private("Section 4.3", "AIC of the severity model", "548575")


@checked()
def exhibits(pricing: Pricing, diagnostics: Diagnostics, tests: Table | None = None) -> Exhibits:
    """Hers, beside the same from the workbook's data.

    Factors of other names take the places of hers in tables 9 to 18, in their order.

    Parameters
    ----------
    pricing, diagnostics
        From `build_tariff` and `diagnose`.
    tests
        From `deviance_tables`, to stand beside her analyses of deviance.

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
        makers[f"{model}-deviances"] = partial(_deviances, model, tests, basis)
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


def _deviances(model: str, tests: Table | None, basis: str) -> Sides:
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
        **({} if tests is None else _our_deviances(tests[tests["model"] == model], basis)),
    }


def _our_deviances(tests: pd.DataFrame, basis: str) -> Sides:
    """Both types side by side, and which factors matter."""
    if tests.empty:
        return {basis: None}
    added, dropped = (tests[tests["type"] == kind].set_index("factor") for kind in ("I", "III"))
    rows = (
        [
            fmt.words(name),
            *(fmt.number(own.at[name, "deviance_change"], 1) for own in (added, dropped)),
        ]
        for name in added.index
    )
    order = dropped["aic_change"].sort_values()
    return {
        f"{basis}: the change in deviance": sheet(rows, ["Factor", "Type I", "Type III"]),
        OURS: f"In ours, {fmt.words(order.index[-1])} matters most by AIC, and"
        f" {fmt.words(order.index[0])} least. Dropping a factor lowers AIC for {(order < 0).sum()}"
        f" of {len(order)}.",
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
    } | {OURS: f"In ours, {fmt.percent(np.mean(counts > 0))} of the rows have a claim."}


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
    mean = ours["product"].sum()
    parts: dict[str, pd.DataFrame | str] = {
        PRINTED: laid_out(hers, rows["share_percent"], float(rows["mean"].iloc[0])),
        RECOMPUTED: laid_out(ours, rows["share_percent"], mean),
    }
    if ((shares := printed.likely_shares(rows)) != hers["share_percent"]).any():
        products = shares / shares.sum() * ours["relativity"]
        likely = ours.assign(
            share_percent=shares, product=products, index=ours["relativity"] / products.sum()
        )
        parts["One repair: all shares scaled to 100 %"] = parts.pop(RECOMPUTED)
        parts["The likelier repair, which we infer from her standard errors"] = laid_out(
            likely, rows["share_percent"], products.sum()
        )
        base = her_tariff().balance.at[0, "base"]
        parts[OURS] = (
            f"The base premium is {fmt.number(base * products.sum() / mean, 1)} under the likelier"
            f" repair, and {fmt.number(base, 1)} under the other. No premium depends on the choice."
        )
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
