import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.numerics.design import Design, Weighted, independent


@given(
    st.integers(0, 10**6), st.lists(st.integers(1, 40), min_size=1, max_size=7), st.integers(2, 400)
)
def test_every_product_equals_that_of_the_dense_matrix(seed, sizes, rows):
    generator = np.random.default_rng(seed)
    codes = [generator.integers(size, size=rows).astype(np.int8) for size in sizes]
    dense = np.column_stack(
        [np.ones(rows), *(np.eye(s)[c] for s, c in zip(sizes, codes, strict=True))]
    )
    design = Design(codes, sizes)
    beta, weights = generator.normal(0, 0.3, design.width), generator.random(rows)
    fitted, gram = weights * np.exp(dense @ beta), dense.T @ (dense * weights[:, None])
    np.testing.assert_allclose(design.linear(beta), dense @ beta, atol=1e-12)
    np.testing.assert_allclose(design.gram(weights), gram)
    np.testing.assert_allclose(design.quadratic(gram), np.sum(dense @ gram * dense, axis=1))
    np.testing.assert_allclose(Weighted(design, weights).sums(beta), fitted @ dense)
    np.testing.assert_allclose(
        Weighted(design, weights).gram(beta), dense.T @ (dense * fitted[:, None])
    )
    assert design.subset(np.arange(2)).sums(weights[:2]) == pytest.approx(weights[:2] @ dense[:2])
    assert len(independent(dense.T @ dense, range(design.width))[0]) == np.linalg.matrix_rank(dense)
