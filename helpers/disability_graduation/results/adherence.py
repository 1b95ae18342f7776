"""The usual tests of a graduation: chi-square, signs and runs."""

from helpers.disability_graduation.method.fit_tests import ENOUGH, deviation_tests
from helpers.disability_graduation.results import NAMES, labelled
from helpers.disability_graduation.results.comparison import Graduation, telling
from helpers.display.tables import Table, showing
from helpers.parameters.options import checked


@checked()
def graduation_tests(fit: Graduation) -> Table:
    """Test every method's deviations from the data.

    Parameters
    ----------
    fit
        From `graduate`.

    Returns
    -------
    Table
        One row for each method.

    Examples
    --------
    >>> dg.graduation_tests(dg.analyse(factors=["sex"]).fit)["method"].iloc[-1]
    'final'
    """
    rows = [
        {"method": name, "name": NAMES[name]} | deviation_tests(result)
        for name, result in fit.results.items()
        if name != "raw"
    ]
    tests = labelled("graduation_tests", rows, enough=ENOUGH)
    return showing(tests, tests["method"].isin(telling(fit.results)))
