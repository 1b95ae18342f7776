import pytest

from helpers import claims_projection as cp


@pytest.fixture(scope="session")
def rows():
    return cp.simulate_claims().query("segment == 'inpatient' and age <= 44").reset_index(drop=True)


@pytest.fixture(scope="session")
def surface(rows):
    return cp.build_surfaces(rows).surfaces[0]
