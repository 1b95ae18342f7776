"""`workbooks price`: price a file of risks with a saved motor tariff."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.inputs import Source
from helpers.motor_tariff import Tariff
from helpers.report.publish import check_folder, publishing


def write_csv(path: Path, frame: pd.DataFrame) -> int:
    """Write CSV for Excel. Text that it would run as a formula gets a leading apostrophe.

    Returns how many cells got one.
    """

    def defused(text: Any) -> Any:
        risky = isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{text}" if risky and not re.fullmatch(r"[-+][\d.,\s/-]*", text) else text

    texts = frame.select_dtypes(exclude="number").astype(object)
    safe = texts.map(defused)
    written = frame.copy()
    written[list(safe)] = safe
    written.rename(columns=defused).to_csv(path, index=False, encoding="utf-8-sig")
    return int(((safe != texts) & texts.notna()).sum(axis=None))


def price(options: Namespace) -> int:
    """Write the risks with their prices as CSV."""
    check_folder(options.out.parent)
    tariff = Tariff.load(options.tariff)
    source = Source(
        options.risks,
        sheet=options.sheet,
        decimal=options.decimal,
        encoding=options.encoding,
        bad_rows=options.bad_rows,
        or_else="Or price the other rows with --bad-rows mark.",
    )
    priced = tariff.price_file(source, options.keep)
    for remark in priced.remarks:
        print(f"warning: {remark}", file=sys.stderr)
    with publishing(options.out.parent, [options.tariff, *source.paths()]) as draft:
        if changed := write_csv(draft / options.out.name, priced.reset_index()):
            print(
                f"warning: cells that Excel would run as formulas got a leading ': {changed}.",
                file=sys.stderr,
            )
    print(
        f"Priced {priced.filter(['frequency', 'to_charge']).notna().any(axis=1).sum():,} risks with"
        f" the tariff fitted on {tariff.source}: {options.out}"
    )
    return 0
