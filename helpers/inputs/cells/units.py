"""What the heading of an amount says of its unit, as "cost (T€)" and "Cost (per claim)" do."""

import re

from helpers.inputs.roles import JOINT

_CURRENCY = (
    r"(?:[€$£¥]|eur|euros?|chf|s?fr\.?|usd|gbp|dm|cad|aud|sek|nok|dkk|pln|czk|dollars?|franken)"
)
_MULTIPLES = {
    1e9: r"bn|billions?|mrd\.?|milliarden",
    1e6: rf"mio\.?|mn|mill?i(?:on|oen)(?:s|en)?|m{_CURRENCY}|{_CURRENCY} ?m|1([.,' ]?)000\1000",
    1e3: (
        rf"[tk] ?{_CURRENCY}|{_CURRENCY} ?k|k|tsd\.?|thousands?|tausend|duizend"
        rf"|(?:1[.,' ]?|{_CURRENCY}|['’])?000'?s?"
    ),
}
# Words that leave an amount what its role takes it for: a total, in any currency, or years. A bare
# "m" is none of them, since it may stand for millions, months or men.
_PLAIN = (
    rf"{_CURRENCY}|column \d+|(?:19|20)\d\d|in|of|x|the|total|sum|summe|gesamt|amount|betrag"
    r"|n|no|nr|number|count|anzahl|aantal|lives|persons?|personen|heads|policies|claims?"
    r"|deaths?|cases|all"
    r"|\w*(?:years?|jahre?|jaren|yrs?|months?|monate?|weeks?|wochen?|days?|tage?)|je|py|jahreseinheiten"
    r"|car|vehicle|policy|life|member|insured|risk|at|central|exact|annual|earned|written|net|netto"
    r"|gross|brutto|paid|incurred|ultimate|reported|observed|actual|nominal|capped|current"
    r"|male|female|men|women|männer|frauen|f|w"
)
_RELATIVE = re.compile(
    r"(?i)%|‰|/|\b(?:per|pro|je \w+|pmpm|pmpy|average|avg|mean|durchschnitt\w*"
    r"|ø|rate|monthly|monatlich)\b"
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def _word(pattern: str) -> str:
    return rf"(?i)(?<![\w'’])(?:{pattern})(?![\w'’]|[.,]\d)"


def _qualifiers(header: str) -> list[str]:
    """What stands in brackets, after "in" or "per", in a lower row, or as a currency at the end."""
    header = header.replace("_", " ")
    tails = re.findall(
        r"(?i)\b(?:in (.+)|((?:per|je|pro) \d.*|[tk](?:eur|chf|usd|€)))$",
        _BRACKETS.sub("", header).strip(),
    )
    return [*_BRACKETS.findall(header), *("".join(own) for own in tails)]


def _rest(text: str) -> tuple[float, str]:
    """The multiple that some words name, and those of them that are not understood."""
    multiple = 1.0
    for size, words in _MULTIPLES.items():
        text, count = re.subn(_word(words), " ", text)
        multiple *= size if count else 1
    return multiple, " ".join(re.findall(r"\w+", re.sub(_word(_PLAIN), " ", text)))


def stated_multiple(header: str) -> float:
    """1,000 for a heading that says its figures are in thousands, and so on; else 1."""
    texts = [*_qualifiers(header), *header.split(JOINT)[1:]]
    found = (_rest(text) for text in texts if not _RELATIVE.search(text))
    return max((multiple for multiple, rest in found if not rest), default=1.0)


def unclear_unit(header: str, *, is_named: bool) -> str:
    """The words that may make a column something else than plain totals, if there are any.

    Where the user has named it for its role, only words for a rate or an average remain in doubt.
    """
    doubts = (
        text
        for text in _qualifiers(header)
        if _RELATIVE.search(text) or (_rest(text)[1] and not is_named)
    )
    return next(doubts, "")
