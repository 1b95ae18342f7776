"""`workbooks price`: price a file of risks with a saved motor tariff."""

import sys
from argparse import Namespace

from helpers.inputs import Source
from helpers.motor_tariff import Tariff
from helpers.report.exports import write_csv
from helpers.report.publish import publishing


def main(options: Namespace) -> int:
    """Write the risks with their prices as CSV."""
    tariff = Tariff.load(options.tariff)
    source = Source(
        options.risks, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
    )
    priced = tariff.price_file(source, options.keep)
    for remark in priced.attrs["remarks"]:
        print(f"warning: {remark}", file=sys.stderr)
    with publishing(options.out.parent, [options.tariff, options.risks]) as draft:
        write_csv(draft / options.out.name, priced.reset_index())
    print(f"Priced {len(priced):,} risks with the tariff fitted on {tariff.source}: {options.out}")
    return 0
