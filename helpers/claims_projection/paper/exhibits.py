"""Which of the general pieces makes each of Wolke's tables and figures."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, product, zip_longest
from typing import Any

import pandas as pd

from helpers.claims_projection.method.specification import MODELS
from helpers.claims_projection.method.windows import Window
from helpers.claims_projection.paper import CATALOGUE, figures, grids
from helpers.claims_projection.paper.checks import against_the_paper
from helpers.claims_projection.results.reliability import Reliability
from helpers.claims_projection.results.study import Study
from helpers.display.exhibits import Exhibits, Sides, on
from helpers.parameters.options import checked

_CARE = ("outpatient", "inpatient", "dental")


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
    each, basis = list(chain(*last)), on(study.experience.file)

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
        surfaces = [window.whole for window in last[i]]
        drawn[by_age], drawn[12 + i] = (
            (figures.profiles, surfaces),
            (figures.surface_plots, surfaces),
        )
        drawn[tested], drawn[23 + i] = (
            (figures.backtest, last[i]),
            (figures.parameter_rows, spans[i], "LC"),
        )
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
    return Exhibits(CATALOGUE, makers, against_the_paper)
