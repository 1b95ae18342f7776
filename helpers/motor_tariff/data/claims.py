"""A second file of single claims, joined to the policies."""

from dataclasses import replace
from math import nan

import numpy as np
import pandas as pd
from scipy import sparse

from helpers.display import formatting as fmt
from helpers.inputs import Dataset, Form
from helpers.motor_tariff.data.roles import COST, POLICY

CLAIMS = Form(
    "claims_data: one row per claim", (POLICY, replace(COST, optional=False, blank_ok=True))
)


def allocation(rows: pd.DataFrame, claims: pd.DataFrame) -> sparse.csr_array:
    """Rows by claims: the share of each claim that belongs to each row.

    A policy with several rows shares its claims by their claim counts, or else by their exposure.
    """
    texts = pd.concat([frame["policy"] for frame in (rows, claims)]).astype("str").str.strip()
    numbers = pd.to_numeric(texts.iloc[:100], errors="coerce").notna().all() and pd.to_numeric(
        texts, errors="coerce"
    )
    # R writes 100000 as 1e+05, and Excel may add .0.
    is_numeric = numbers is not False and numbers.notna().all() and numbers.abs().max() < 2**53
    codes, known = pd.factorize((numbers if is_numeric else texts.mask(texts == "")).to_numpy())
    own, theirs = codes[: len(rows)] + 1, codes[len(rows) :] + 1
    weights = rows["exposure"].to_numpy(float)
    if "claim_count" in rows:
        counts = rows["claim_count"].to_numpy(float)
        weights = np.where(np.bincount(own, counts)[own] > 0, counts, weights)
    shares = weights / np.maximum(np.bincount(own, weights)[own], 1e-300) * (own > 0)
    by_policy = sparse.csr_array((shares, (np.arange(len(own)), own)), (len(own), len(known) + 1))
    return by_policy[:, theirs]


def with_claims(policies: Dataset, claims: Dataset) -> Dataset:
    """Costs from the claims. A count below the number of claims listed is raised to it."""
    rows, amounts = policies.frame, claims.frame["claim_cost"].fillna(0).to_numpy()
    matrix = allocation(rows, claims.frame)
    orphans, listed = matrix.sum(0) == 0, matrix.sum(1)
    counted = rows["claim_count"].to_numpy(float) if "claim_count" in rows else listed
    extra, lacking = (np.maximum(sign * (listed - counted), 0).round(9) for sign in (1, -1))
    steps = [
        ("Listed in the claims file", len(amounts), amounts.sum()),
        (
            "Less those without a policy among the rows used",
            -orphans.sum(),
            -amounts[orphans].sum(),
        ),
        ("Plus those that the policies count but the claims file lacks", lacking.sum(), 0),
        ("In the tariff", (counted + extra).sum(), amounts[~orphans].sum()),
        ("Of these, listed but not counted by their policy", extra.sum(), nan),
    ]
    warnings = [
        f"{claims.name}: {fmt.count(orphans.sum(), 'claim')} with a cost of"
        f" {fmt.number(amounts[orphans].sum(), 0)}, or"
        f" {fmt.percent(amounts[orphans].sum() / (amounts.sum() or 1))}, match no policy among the"
        " rows used and are left out."
    ] * bool(orphans.any())
    if extra.any():
        warnings.append(
            f"{claims.name} lists {fmt.count(extra.sum(), 'claim')} more than their policies"
            " count. The counts were raised."
        )
    if shared := int(np.sum((matrix > 0).sum(0) > 1)):
        warnings.append(
            "Claims of policies with several rows are shared between these rows:"
            f" {fmt.number(shared, 0)}."
        )
    claims = claims.without(orphans, "no such policy among the rows used").warned(*warnings)
    claims.frame.attrs["reconciliation"] = [
        dict(zip(("step", "claims", "cost"), s, strict=True)) for s in steps
    ]
    return replace(
        policies,
        frame=rows.assign(claim_count=counted + extra, claim_cost=matrix @ amounts),
        second=claims,
    )
