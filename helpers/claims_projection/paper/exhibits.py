"""Which of the general pieces makes each of Wolke's tables and figures."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, product, zip_longest
from typing import Any

import pandas as pd

from helpers.claims_projection.method.specification import MODELS
from helpers.claims_projection.method.windows import Window
from helpers.claims_projection.paper import CATALOGUE, agreements, figures, grids
from helpers.claims_projection.paper.checks import against_the_paper
from helpers.claims_projection.results.reliability import Reliability
from helpers.claims_projection.results.study import Study
from helpers.display.exhibits import Agreement, Exhibits, Sides, on
from helpers.parameters.options import checked

_CARE = ("outpatient", "inpatient", "dental")
_FAVOURITES = {2: ["M7"], 3: ["RUSAM"], 4: ["APC", "PLAT2"], 5: ["APC", "PLAT2"]}  # by table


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

    def his(rows: pd.DataFrame, windows: Sequence[Window]) -> pd.DataFrame:
        if rows.empty or not windows:
            return rows.iloc[:0]
        rows = rows[rows["method"] == "Wolke, semiparametric"]
        return pd.concat(rows[rows["segment"] == window.whole.segment] for window in windows)

    drawn: dict[int, tuple[Any, ...]] = {
        8: (figures.residual_maps, list(product(inpatient, MODELS)), 2),
        10: (figures.fan_charts, his(reliability.percentiles, outpatient + inpatient)),
        11: (figures.fan_charts, his(reliability.percentiles, dental)),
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
        "table-1": grids.predictors,
        "table-6": partial(grids.totals, his(reliability.totals, each), study.experience.file),
        "table-7": grids.constraints,
    }
    for number in (2, 3, 4, 5, *range(10, 16)):
        makers[f"table-{number}"] = partial(grids.scores, number, study, list(chain(*spans)))
    for number, (draw, *arguments) in drawn.items():
        makers[f"figure-{number}"] = partial(lambda f, *a: {basis: f(*a)}, draw, *arguments)
    found = _agreements(study, spans)
    fans = his(reliability.percentiles, outpatient + inpatient)
    found["figure-10"] = partial(agreements.wider_when_old, fans)
    widest = partial(agreements.widest_for, his(reliability.totals, each), places["dental"])
    found |= {"figure-11": widest, "table-6": widest}
    return Exhibits(CATALOGUE, makers, against_the_paper, found, study.experience.file)


def _agreements(study: Study, spans: list[list[Window]]) -> dict[str, Callable[[], Agreement]]:
    """`spans` has the windows of outpatient, inpatient and dental care."""
    outpatient, inpatient, dental = (span[-1:] for span in spans)
    each = outpatient + inpatient + dental
    tests: dict[int, tuple[Any, ...]] = {
        2: (agreements.rises_with_age, inpatient),
        3: (agreements.rises_with_age, outpatient),
        4: (agreements.falls_when_old, dental),
        5: (agreements.mirrors_the_ages, inpatient, "LC", "alpha"),
        6: (agreements.is_the_level, inpatient, "CBD"),
        7: (agreements.mirrors_the_ages, inpatient, "PLAT2", "alpha"),
        8: (agreements.closest_and_furthest, inpatient),
        9: (agreements.cbd_misses_most, inpatient),
        12: (agreements.speeds_up, outpatient),
        13: (agreements.speeds_up, inpatient),
        14: (agreements.noisy_when_young, dental),
        15: (agreements.wild_when_young, each, "LC"),
        16: (agreements.wild_when_young, each, "RH"),
        17: (agreements.mirrors_the_ages, each, "APC", "alpha"),
        18: (agreements.is_the_level, each, "CBD"),
        19: (agreements.is_the_level, each, "M7"),
        20: (agreements.mirrors_the_ages, each, "PLAT", "alpha", False),
        21: (agreements.mirrors_the_ages, each, "PLAT2", "alpha"),
        22: (agreements.mirrors_the_ages, each, "RUSAM", "beta"),
        **{23 + i: (agreements.keeps_its_pattern, span) for i, span in enumerate(spans)},
        26: (agreements.closest_and_furthest, each),
        27: (agreements.closer_than_cbd, each),
        28: (agreements.same_residuals, spans),
        29: (agreements.cbd_misses_most, outpatient),
        30: (agreements.cbd_misses_most, dental),
    }
    found: dict[str, Callable[[], Agreement]] = {
        f"figure-{number}": partial(test, *given) for number, (test, *given) in tests.items()
    }

    def leads(number: int) -> Agreement:
        ranks = grids.overall_ranks(number, study, list(chain(*spans)))
        return agreements.leads(ranks, _FAVOURITES.get(number, ["PLAT2"]))

    return found | {f"table-{n}": partial(leads, n) for n in (2, 3, 4, 5, *range(10, 16))}
