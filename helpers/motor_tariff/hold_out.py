"""How well the tariff, and the other method, predict rows that they have not seen."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs.grid import YEAR_TEXT
from helpers.motor_tariff.fitting import Fitted, Rates
from helpers.numerics import Array, stream

_FEWEST_ROWS = 20  # with claims, on each side of the split


def hold_out(fitted: Fitted, share: float = 0.2, seed: int = 1) -> pd.DataFrame:
    """Refit without some whole policies, or without the last of an unpriced year, and test on them.

    Parameters
    ----------
    fitted
        From `build_tariff`.
    share, seed
        As `holdout` and `seed` in `analyse`.

    Returns
    -------
    DataFrame
        The Gini index, and actual over expected. It is empty if too few rows can be held out.

    Examples
    --------
    >>> fitted = mt.build_tariff(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"]))
    >>> mt.hold_out(fitted)["measure"].tolist()
    ['claim frequency', 'pure premium']
    """
    return HoldOut(fitted, share, seed).scores()


def gini(predicted: Array, actual: Array, exposure: Array) -> float:
    """Twice the area between the diagonal and the Lorenz curve of `actual` in order of
    `predicted`.
    """
    _, rank = np.unique(predicted, return_inverse=True)
    width, height = (np.bincount(rank, values) / values.sum() for values in (exposure, actual))
    return float(1 - width @ (2 * np.cumsum(height) - height))


def by_tenth(order: Array, exposure: Array, **amounts: Array) -> pd.DataFrame:
    """Amounts per year in tenths of the exposure, by rising `order`. Ties stay together."""
    _, rank = np.unique(order, return_inverse=True)
    width = np.bincount(rank, exposure) / exposure.sum()
    tenth = (10 * (np.cumsum(width) - width / 2)).astype(int)[rank] + 1
    sums = pd.DataFrame({"tenth": tenth, "exposure": exposure} | amounts).groupby("tenth").sum()
    return sums.assign(**{name: sums[name] / sums["exposure"] for name in amounts}).reset_index()


class HoldOut:
    """The `held` rows, in words as `part`, and the `refit` on the others, if both have claims."""

    def __init__(self, fitted: Fitted, share: float, seed: int) -> None:
        self.portfolio = portfolio = fitted.portfolio
        policies = portfolio.policies
        lots = stream(seed, "hold-out").random(policies.max() + 1)[policies]
        is_repeated = bool(policies.max() + 1 < len(policies))
        used, self.held = lots >= share, lots < share
        self.part = f"{fmt.percent(share, 0)} of the {'policies' if is_repeated else 'rows'}"
        for term in (t for t in portfolio.terms if share and t.name in fitted.rules.unpriced):
            if len(term.levels) > 1 and all(map(YEAR_TEXT.match, term.labels)):
                last = term.codes == len(term.levels) - 1
                used, self.held = (
                    ~last & (lots >= 0.5 * is_repeated),
                    last & (lots < 1 - 0.5 * is_repeated),
                )
                self.part = (
                    f"the year {term.labels[-1]}" + " and half of the policies" * is_repeated
                )
        counts = (np.count_nonzero(portfolio.claims.actual[rows]) for rows in (used, self.held))
        will_do = min(counts) >= _FEWEST_ROWS and all(
            own.actual[used].any() for own in portfolio.perils.values()
        )
        self.refit = replace(fitted, rows=used) if will_do else None
        text = (
            "There are too few rows with claims to hold some out, so the tariff is not tested on"
            " rows that it has not seen."
        )
        self.warnings: list[str] = [text] if share and not will_do else []

    def scores(self) -> pd.DataFrame:
        """Gini, and actual over expected."""
        if not self.refit:
            return pd.DataFrame()
        held, parts = self.held, self.refit.parts
        exposure = self.portfolio.exposure[held]
        measures = {
            "claim frequency": np.sum(
                [(own.frequencies[held], own.claims.counts[held]) for own in parts], axis=0
            )
        }
        if (costs := self.portfolio.claims.costs) is not None:
            measures["pure premium"] = self.refit.premiums[held], costs[held]
        return pd.DataFrame(
            {
                "measure": name,
                "rows": len(exposure),
                "gini": gini(prices, seen, exposure),
                "actual_over_expected": seen.sum() / (prices @ exposure),
            }
            for name, (prices, seen) in measures.items()
        )

    def lift(self) -> pd.DataFrame:
        """Predicted and observed, from the cheapest tenth to the dearest."""
        if not self.refit:
            return pd.DataFrame()
        prices, exposure, seen = (
            own[self.held]
            for own in (self.refit.premiums, self.portfolio.exposure, self.portfolio.claims.actual)
        )
        return by_tenth(prices, exposure, predicted=prices * exposure, observed=seen)

    @cached_property
    def methods(self) -> pd.DataFrame:
        """The other method beside this one."""
        if not (own := self.refit):
            return pd.DataFrame()
        other = "smooth" if own.method == "glm" else "glm"
        try:
            rules = replace(own.rules, max_bands={})
            return self._compared({own.method: own, other: replace(own, method=other, rules=rules)})
        except InputError as error:
            self.warnings.append(
                Aside(f"The method {other} is missing from the comparison. {error}")
            )
            return self._compared({own.method: own})

    def curves(self) -> pd.DataFrame:
        """The curves that may not zigzag, beside free ones."""
        if not (own := self.refit) or not own.rules.smooth_only:
            return pd.DataFrame()
        return self._compared({"smooth only": own, "free": own.refit(smooth_only=())}).drop(
            columns="advised"
        )

    def _compared(self, fits: Mapping[str, Fitted]) -> pd.DataFrame:
        """Each one's deviances over all perils. The first is advised unless it clearly trails."""
        first = next(iter(fits.values())).parts
        scales = [
            [
                own.estimates.get(name, own.estimates["frequency"]).dispersion
                for name in ("frequency", "severity")
            ]
            for own in first
        ]
        losses = np.array([[self._losses(rates) for rates in own.parts] for own in fits.values()])
        totals = np.sum(
            losses / np.fmax(scales, 1e-6)[..., None], axis=(1, 2)
        )  # over perils and laws
        gaps = np.bincount(
            pd.factorize(self.portfolio.policies[self.held])[0], totals[-1] - totals[0]
        )
        lead, error = gaps.sum(), gaps.std() * np.sqrt(len(gaps))
        rows = pd.DataFrame(
            {"method": list(fits), "frequency_deviance": 100 * losses[:, :, 0].sum(1).mean(1)}
        )
        if self.portfolio.claims.costs is not None:
            rows["severity_deviance"] = losses[:, :, 1].sum((1, 2)) / sum(
                own.claims.paid[self.held].sum() for own in first
            )
        rows.loc[0 if lead >= 0 else len(rows) - 1, ["lead", "error"]] = abs(lead), error
        return rows.assign(advised=(rows.index > 0) == (lead < -2 * error))

    def _losses(self, rates: Rates) -> tuple[Array, Array]:
        """Each held row's Poisson deviance of the count, and Gamma deviance of the cost."""
        held, claims = self.held, rates.claims
        of_counts = 2 * special.kl_div(
            claims.counts[held], (self.portfolio.exposure * rates.frequencies)[held]
        )
        if not (severity := rates.estimates.get("severity")):
            return of_counts, 0 * of_counts
        paid = claims.paid[held]
        usual = paid * np.exp(rates.design.linear(rates.placed("severity", severity.beta))[held])
        ratios = np.divide(
            claims.capped(rates.fitted.cap)[held], usual, np.ones(len(paid)), where=paid > 0
        )
        return of_counts, 2 * paid * special.kl_div(1, ratios)
