"""Siedlok (2011), recomputed from the estimates, shares and deviances that she prints."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from helpers.display.verdicts import (
    MISPRINT,
    Check,
    PaperCheck,
    claim,
    figure,
    paper_check,
    printed_table,
    private,
    rounding,
)
from helpers.motor_tariff.paper import printed


def against_the_paper() -> PaperCheck:
    """The summed coefficients, the index tables, the premiums and the deviance tables."""
    levels = printed.levels()
    levels["log"] = levels["frequency"].astype(float) + levels["severity"].astype(float)
    deviances = printed_table("siedlok_2011_deviances.csv")
    return paper_check(
        [
            *_sums(levels),
            *_tariff(levels),
            *_deviance_tables(deviances),
            *_text(deviances),
            *_private(),
        ]
    )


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
    base, base_slack = np.exp(levels.at[0, "log"]), 0.0
    for _, rows in levels.iloc[1:].groupby("factor", sort=False):
        where, factor = f"Table {rows['table'].iloc[0]}", rows["factor"].iloc[0]
        share, relativity = rows["share_percent"].astype(float) / 100, np.exp(rows["log"])
        share_slack = rows["share_percent"].map(rounding) / 100
        slack = share_slack * relativity + 1e-4 * share
        mean = share @ relativity
        base, base_slack = base * mean, base_slack + slack.sum() / mean
        yield figure(
            where,
            f"The printed shares in per cent, summed, {factor}",
            f"{100 * share.sum():.2f}",
            100,
            100 * share_slack.sum(),
            "Shares must add up to 100.",
        )
        for i, row in rows.iterrows():
            yield figure(
                where,
                f"Relativity, {factor} {row['level']}",
                row["relativity"],
                relativity[i],
                1e-4 * relativity[i],
            )
            yield figure(
                where,
                f"Share × relativity, {factor} {row['level']}",
                row["product"],
                share[i] * relativity[i],
                slack[i],
                "This is not the product of the two printed numbers.",
            )
            index = relativity[i] / mean
            yield _inherits(
                figure(
                    where,
                    f"Index, {factor} {row['level']}",
                    row["index"],
                    index,
                    index * (slack.sum() / mean + 1e-4),
                    "Divided by the wrong mean.",
                )
            )
        yield _inherits(
            figure(
                where,
                f"Mean relativity, {factor}",
                rows["mean"].iloc[0],
                mean,
                slack.sum(),
                "It sums a misprinted product.",
            )
        )
    yield figure(
        "Section 4.4",
        "Base premium",
        "173.8648",
        base,
        base * base_slack,
        "It uses the wrong mean of table 18. That error cancels in every premium.",
    )
    logs = levels.set_index(["factor", "level"])["log"]
    for name, premium in (("A", "76.27"), ("B", "694.35")):
        value = np.exp(levels.at[0, "log"] + logs[list(printed.QUOTES[name].items())].sum())
        yield figure(
            "Section 4.4.1",
            f"Premium of policyholder {name}",
            premium,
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
        where, item = (
            "Section 4.2" if scale == 1 else "Section 4.3",
            f"Type I p-value, {row.model}, {row.factor}",
        )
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
        if row.aic_without:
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
    for factor, change in (("cover", "6"), ("no_claims_class", "1606")):
        yield figure(
            "Section 4.2",
            f"Deviance change in the text, {factor}",
            change,
            without[factor] - 152894,
            1,
            "Her own drop-one table gives this.",
        )
    for df, quantile in ((1, "3.84"), (28, "41.34")):
        yield figure(
            "Section 4.2",
            f"Critical chi-square, {df} degrees of freedom",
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
    # A canonical link has the derivative 1 / variance, and the normal variance is constant.
    slopes = {"log": 1 / np.arange(1.0, 4), "identity": np.ones(3)}
    canonical = next(name for name, slope in slopes.items() if np.ptp(slope) == 0)
    yield claim(
        "Table 3",
        "Canonical link of the normal law",
        "log",
        canonical,
        canonical == "log",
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
    yield private("Table 8", "Rows without a claim, of 500,000", "472615")
