"""Section 5 of Bruchlos (2005), recomputed from his table."""

from dataclasses import replace

from helpers.claim_ratio.data.forms import load
from helpers.claim_ratio.results.ratio import estimate_ratio
from helpers.display.verdicts import PaperCheck, as_claim, figure, paper_check
from helpers.inputs import Source

_PRINTED = {
    "correlation": ("Correlation R", "0.985", "0.989"),
    "t_linear": ("Linearity statistic T2", "17.8", "20.9"),
    "r_ratio": ("Correlation r under a ratio of 1", "0.777", "-0.089"),
    "t_ratio": ("Size of the test statistic T1", "3.90", "0.28"),
    "ratio": ("Estimated ratio", "1.27", "1.10"),
}


_CLAIMS = (
    dict.fromkeys(["correlation", "t_linear"], "The two levels are linearly related")
    | dict.fromkeys(["r_ratio", "t_ratio"], "The test of a ratio of 1")
    | {"ratio": "The estimated ratio"}
)


def against_the_paper() -> PaperCheck:
    """Every printed result, under the paper's own settings.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> cr.against_the_paper().counts()["reproduced"] > 0
    True
    """
    found = estimate_ratio(load(Source()).frame, 1, 1, alpha=0.01).estimates.set_index("group")
    found["t_ratio"] = found["t_ratio"].abs()
    checks = [
        replace(
            figure("Section 5", f"{item}, {group}", printed, found.at[group, column]),
            unit=f"{_CLAIMS[column]}, {group}",
        )
        for column, (item, *values) in _PRINTED.items()
        for group, printed in zip(("men", "women"), values, strict=True)
    ]
    critical = found.at["men", "critical_value"]
    changed = found[["t_linear", "t_ratio"]].map(lambda t: critical < t <= 3.58).any(axis=None)
    cause = (
        f"The printed value belongs to a level of 0.005. {'A' if changed else 'No'} conclusion"
        " changes."
    )
    return paper_check(
        [
            *checks,
            *as_claim(
                "The critical value",
                [
                    figure(
                        "Section 5", "Critical t at a level of 0.01", "3.58", critical, cause=cause
                    )
                ],
            ),
        ]
    )
