"""Siedlok (2011), recomputed from the estimates, shares and deviances that she prints."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import integrate, special

from helpers.display import formatting as fmt
from helpers.display.verdicts import (
    MISPRINT,
    REMARK,
    Check,
    PaperCheck,
    as_claim,
    claim,
    failing_as,
    figure,
    paper_check,
    printed_table,
    private,
    rounding,
)
from helpers.motor_tariff.method.glm import POWERS
from helpers.motor_tariff.paper import CATALOGUE, printed
from helpers.motor_tariff.paper.recovery import her_premiums, her_tariff, index_columns
from helpers.numerics import Array

_LINKS: dict[str, Callable[[Array], Array]] = {
    "identity": np.positive,
    "log": np.log,
    "inverse": np.reciprocal,
}
_CARPORT = "Share × relativity, parking carport"
_SCAN = "Her total uses the right product, so this may be a fault of the scan."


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
        *as_claim("The summed coefficients", _sums(levels), by_method=False),
        *(
            failing_as(REMARK, replace(check, remark=_SCAN)) if check.item == _CARPORT else check
            for check in _tariff(levels)
        ),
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
        *_links(),
        *as_claim("The estimates, deviances and dispersion of both models", _private()),
    ]
    return paper_check(checks, CATALOGUE.verdicts)


def _sums(levels: pd.DataFrame) -> Iterator[Check]:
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
            "shares." if total.verdict == MISPRINT else "product."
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
            yield figure(
                where,
                f"Share × relativity, {factor} {level}",
                row["product"],
                share[level] / 100 * relativity,
                slack[level],
                "This is not the product of the two printed numbers.",
            )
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
    cause = "It uses the wrong means of tables 12 and 18. Those errors cancel in every premium."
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
                f"That is below the critical {fmt.number(critical, 2)} and reverses her finding:"
                f" {factor} is not significant."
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


def _links() -> Iterator[Check]:
    for law, link in printed.LINKS.items():
        found = canonical_link(POWERS[law])
        yield claim(
            "Table 3",
            f"Canonical link of the {law} law",
            link,
            found,
            link == found,
            "Its derivative must be 1 over the variance function.",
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
