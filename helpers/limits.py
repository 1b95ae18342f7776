"""Sizes beyond which a run is refused at once. docs/input-files.md lists them."""

from helpers.errors import InputError

LIMITS = {
    "bytes": 2_000_000_000,
    "bytes unpacked": 4_000_000_000,
    "rows": 50_000_000,
    "columns": 2_000,
    "spreadsheet cells": 50_000_000,
    "levels": 1_000,
    "levels with credibility": 20_000,
    "coefficients": 2_000,
    "grid cells": 1_000_000,
    "age-year cells": 20_000,
    "segments": 100,
    "years": 300,
    "parts": 20_000,
    "benefit levels": 100,
    "perils": 30,
    "replicates": 100_000,
}


def enforce(limit: str, size: float, subject: str, remedy: str) -> None:
    """Refuse `subject` if it has more than the limit allows."""
    if size > LIMITS[limit]:
        raise InputError(
            f"{subject} has more than the limit of {LIMITS[limit]:,} {limit}. {remedy}"
        )
