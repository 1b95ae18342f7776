import gzip
import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

LABELS = ["01", "1/2", "NA", "Zürich", "a, b", "x;y", 'say "hi"', "$5-$10", "two words"]
MARKS = [
    ("", "."),
    (",", "."),
    (".", ","),
    ("'", "."),
    ("’", "."),
    (" ", ","),
    ("\u00a0", ","),
    ("", ","),
]
HEADERS = [
    ["sex", "age", "exposure", "claims"],
    ["Geschlecht", "ALTER", " Bestand ", "Aufwand (EUR)"],
]


def has_a_total(rows):
    """Whether a row sums several others in both amounts, up to rounding, as a subtotal would."""
    amounts = np.array([row[2:] for row in rows])
    subsets = np.array(list(itertools.product((0, 1), repeat=len(rows))))
    subsets = subsets[subsets.sum(1) > 1]
    gaps = np.abs((subsets @ amounts)[:, None] - amounts).max(2)
    return bool(np.any((gaps <= len(rows)) & (subsets == 0)))


tables = st.lists(
    st.tuples(
        st.sampled_from(LABELS),
        st.integers(0, 110),
        st.integers(1, 10**9),
        st.integers(-(10**7), 10**9),
    ),
    min_size=2,
    max_size=12,
).filter(lambda rows: not has_a_total(rows))


def expected(rows):
    return [[label, age, years / 100, claims / 100] for label, age, years, claims in rows]


def quoted(text, separator):
    return '"' + text.replace('"', '""') + '"' if separator in text or '"' in text else text


@pytest.mark.slow
@settings(max_examples=400)
@given(
    tables,
    st.sampled_from(HEADERS),
    st.sampled_from(",;\t|"),
    st.sampled_from(MARKS),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sets(
        st.sampled_from(["title", "sep", "blank", "total", "footnote", "row names", "euro", "gzip"])
    ),
)
def test_text_files_round_trip(read, rows, header, separator, marks, encoding, newline, extras):
    def number(cents):
        return f"{cents / 100:,.2f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))

    cells = [
        [label, str(age), number(years), number(claims) + " €" * ("euro" in extras)]
        for label, age, years, claims in rows
    ]
    if "total" in extras:
        cells.append(
            ["Summe", "", number(sum(r[2] for r in rows)), number(sum(r[3] for r in rows))]
        )
    cells = [header, *cells]
    if "row names" in extras:
        cells = [[str(i or ""), *row] for i, row in enumerate(cells)]
    lines = [separator.join(quoted(cell, separator) for cell in row) for row in cells]
    if "blank" in extras:
        lines.insert(2, "")
    above = [f"sep={separator}"] * ("sep" in extras) + ["Bestand 2019, Stand März", ""] * (
        "title" in extras
    )
    lines = [*above, *lines, *["", "Quelle: eigene Berechnung, vorläufig"] * ("footnote" in extras)]
    raw = (newline.join(lines) + newline).encode(encoding)
    found = read(gzip.compress(raw) if "gzip" in extras else raw)
    assert found.frame.to_numpy().tolist() == expected(rows)
    assert found.rows_read == len(lines) - 1


@given(tables, st.sampled_from(["excel", "parquet", "aligned"]))
def test_other_formats_round_trip(read, rows, kind):
    frame, file = pd.DataFrame(expected(rows), columns=HEADERS[0]), io.BytesIO()
    if kind == "excel":
        with pd.ExcelWriter(file) as book:
            pd.DataFrame({"Read me": ["first"]}).to_excel(book, sheet_name="Notes")
            frame.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    elif kind == "parquet":
        frame.to_parquet(file)
    else:
        lines = [
            HEADERS[0],
            *([s, a, f"{e:,.2f}".replace(",", " "), c] for s, a, e, c in expected(rows)),
        ]
        file.write("\n".join("".join(f"{cell:>18}" for cell in line) for line in lines).encode())
    assert read(file.getvalue()).frame.to_numpy().tolist() == expected(rows)
