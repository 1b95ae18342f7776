"""No row is lost or doubled, whatever its labels and the length of the file."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers.inputs import Form, Role, Source, read_table

CELLS = Form("cells", (Role("exposure", "years"), Role("claims", "claims", "count")))
FACTORS = [Role(name, name, "label", blank_ok=True) for name in ("region", "cover")]
COVERS = ["All risks", "Third party", "Total loss", "Overall", "Sum insured", "Fire"]


def portfolio(generator, rows):
    scale = generator.choice([1, 500]) if rows < 1000 else 1
    exposure = (
        generator.choice([0.25, 0.5, 1], rows)
        if rows > 1000 and generator.random() < 0.5
        else (scale * generator.uniform(0.1, 1, rows)).round(3)
    )
    covers = [*generator.choice(COVERS, 3, replace=False), *[""] * (generator.random() < 0.2)]
    return pd.DataFrame(
        {
            "region": generator.choice(["North", "South", "West"], rows),
            "cover": generator.choice(covers, rows),
            "exposure": exposure,
            "claims": generator.poisson(0.2 * exposure) + (rows < 1000),
        }
    ).sort_values("region", kind="stable")


def dressed(generator, rows):
    """The lines of a file that has subtotals, a total, a title and notes, each or not."""

    def total(part, region, cover):
        return [f"{region},{cover},{part['exposure'].sum():.3f},{part['claims'].sum()}"]

    labels = [None, ("{} Total", ""), ("{}", ""), ("Subtotal", ""), ("{}", "All"), ("Summe {}", "")]
    style, above, lines = labels[generator.integers(6)], generator.random() < 0.3, []
    for region, part in rows.groupby("region"):
        own = part.to_csv(index=False, header=False).splitlines()
        subtotal = total(part, style[0].format(region), style[1]) if style else []
        lines += subtotal + own if above else own + subtotal
    if generator.random() < 0.6:
        lines += total(rows, generator.choice(["Grand Total", "", "Portfolio", "Totaal"]), "")
    header = [["region,cover,exposure,claims"], ["region,cover,exposure,claims", ",,years,number"]]
    title = ["Motor portfolio, 2020", ""] * (generator.random() < 0.5)
    notes = ["", "Source: our books, provisional"] * (generator.random() < 0.4)
    return [*title, *header[generator.integers(2)], *lines, *notes]


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "runs"), [(14, 120), (60, 60), (21_000, 12)])
def test_every_sum_is_unchanged_or_the_file_is_refused(tmp_path, rows, runs):
    generator, path, refused = np.random.default_rng(rows), tmp_path / "in.csv", 0
    for _ in range(runs):
        truth = portfolio(generator, rows)
        path.write_text("\n".join(dressed(generator, truth)))
        try:
            found = read_table(Source(path), [CELLS], factors=FACTORS).frame
        except InputError:
            refused += 1
            continue
        assert len(found) == rows, path.read_text()[:900]
        assert np.allclose(found[["exposure", "claims"]].sum(), truth[["exposure", "claims"]].sum())
    assert refused <= runs / 10


@pytest.mark.parametrize(
    ("text", "years"),
    [
        (
            "cover,sex,exposure,claims\n3rd,m,10,5\n3rd,f,9,6\nAll risks,m,7,8\nAll risks,f,12,9\n",
            38,
        ),
        (
            "cover,age,exposure,claims\nAll causes,30,9,4\nAll"
            " causes,31,8,5\nill,30,9,3\nill,31,8,4\n",
            34,
        ),
        ("age,exposure,provider\n30,1,Total\n40,2,Total\n", 3),
        (
            "sex,age,exposure\nM,20,1234.5\nF,20,987.25\nT,20,2221.75\nM,30,77.7\nF,30,11.1\nT,30,88.8\n",
            2310.55,
        ),
        (
            "sex,age,exposure\nm,20,1\nm,30,2\nm,All,3\nf,20,4\nf,30,5\nf,All,9\nAll,20,5\nAll,30,7\nAll,All,12\n",
            12,
        ),
        ("sex,exposure\na,100\nb,201\nc,302\nTotal,604\n", 603),
        ("sex,exposure,claims\na,1000,100\nb,500,50\nc,500,50\n", 2000),
    ],
)
def test_only_proven_totals_leave(read, text, years):
    assert read(text).frame["exposure"].sum() == pytest.approx(years)


def pivoted(generator):
    """A table of cells whose levels look like totals, and its lines with true totals among them."""
    regions = ["North", "South", "All areas", "Overall", "Alle Kantone", "1", "2"]
    levels = [
        generator.choice(names, generator.integers(2, 5), False) for names in (regions, COVERS)
    ]
    cells = pd.MultiIndex.from_product(levels, names=["region", "cover"]).to_frame(index=False)
    above, compact, shared, grand = generator.random(4) < [0.25, 0.2, 0.3, 0.6]
    exposure = generator.uniform(50, 5000, len(cells)).round(1)
    cells["exposure"] = exposure[cells["region"].factorize()[0]] if shared else exposure
    cells["claims"] = generator.poisson(cells["exposure"] / 10)
    styles = ["{} total,", "{},", ",", ",Subtotal", "{},Total", "{},(all)", "{},-", "Sum of {},"]
    style, lines = generator.choice([*styles, "{},all covers", "{},Ensemble", ""]), []

    def total(label, part):
        return [f"{label},{part['exposure'].sum():.1f},{part['claims'].sum()}"] * bool(label)

    for region, part in cells.groupby("region", sort=False):
        shown = [region, *["" if compact and not above else region] * (len(part) - 1)]
        own = part.assign(region=shown).to_csv(index=False, header=False).splitlines()
        subtotal = total(style.format(region), part)
        lines += subtotal + own if above else own + subtotal
    last = total(generator.choice(["Grand Total,", "Total,Total", ",", "Portfolio,"]), cells)
    last *= int(grand)
    return cells, ["region,cover,exposure,claims", *(last + lines if above else lines + last)]


@pytest.mark.slow
def test_levels_that_look_like_totals_stay_among_true_ones(tmp_path):
    generator, path, refused = np.random.default_rng(1), tmp_path / "in.csv", 0
    for _ in range(60):
        truth, lines = pivoted(generator)
        path.write_text("\n".join(lines))
        factors = [FACTORS, FACTORS[:1], FACTORS[1:]][generator.integers(3)]
        try:
            found = read_table(Source(path), [CELLS], factors=factors).frame
        except InputError:
            refused += 1
            continue
        assert list(found["exposure"]) == list(truth["exposure"]), lines
    assert refused <= 2


def test_a_level_that_shares_an_exposure_and_nearly_the_claims_is_data(read):
    rows = "All risks,30,900,1500\nAll risks,40,800,1400\nother,30,900,1501\nother,40,800,1399\n"
    assert len(read("sex,age,exposure,claims\n" + rows).frame) == 4


def test_a_total_that_is_off_is_refused_and_a_small_one_is_data(read):
    with pytest.raises(InputError, match=r"row 4.*marked as a total, but is not the sum"):
        read("sex,exposure\nm,50\nf,90\nTotal,170\n")
    assert len(read("sex,exposure\nm,50\nf,90\nTotal,170\n", bad_rows="drop").frame) == 2
    found = read("sex,exposure\nm,5\nf,9\nTotal,7\n")
    assert len(found.frame) == 3 and "'Total' does not sum other rows" in found.warnings[0]


@pytest.mark.parametrize("word", ["*", "NULL", "Ensemble"])
@pytest.mark.parametrize("years", [1, 2])
@pytest.mark.parametrize("margins", [[["region"], []], [["region"], ["cover"], []]])
def test_totals_in_a_files_own_word_leave(word, years, margins):
    generator, parts = np.random.default_rng(3), []
    for year in range(years):
        cells = portfolio(generator, 200).groupby(["region", "cover"], as_index=False).sum()
        cells = cells.assign(cover=cells["cover"].factorize()[0].astype(str), all=0)
        sums = [cells.groupby(["all", *by])[["exposure", "claims"]].sum() for by in margins]
        rows = pd.concat([cells, *(s.reset_index() for s in sums)]).fillna(word)
        parts.append(rows.assign(all=f"year {year}"))
    rows = pd.concat(parts)
    found = read_table(Source(rows), [CELLS], factors=FACTORS)
    assert len(found.frame) == (rows[["region", "cover"]] != word).all(axis=1).sum()
    assert "left out as totals" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("age,exposure\n50-54,10\n55-59,21\n50-59,31\n60-64,7\n65-69,9\n60-69,16\n", 47),
        ("age,exposure\n83,4\n84,3\n85,2\n86,1\n87+,4\nY_GE85,7\nTotal,14\n", 14),
        ("sex,age,exposure\nm,50-54,10\nm,55-59,21\nf,50-59,31\nf,60-69,5\n", 67),
        ("age,exposure\n30,1\n40,2\nage,exposure\n50,4\n", 7),
    ],
)
def test_wide_bands_and_repeated_headers_do_not_count(read, text, years):
    assert read(text).frame["exposure"].sum() == years


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sex,exposure\na,30\nb,50\nTotal,80\nTypical,40\n", "row 5 follows the total"),
        ("sex,exposure\nboth,80\na,30\nb,50\n", "'both' equals the sum of the others"),
    ],
)
def test_what_may_be_a_total_but_stays_is_said(read, text, words):
    found = read(text)
    assert len(found.frame) == 3 and words in found.warnings[0]
