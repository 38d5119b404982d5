"""Choosing the K best of N."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmab_gym import InputError, top_k


@given(
    st.lists(
        st.tuples(st.sampled_from([-np.inf, 0, 1, 2, np.inf]), st.sampled_from([-np.inf, 0, 1])), min_size=1
    ),
    st.data(),
)
def test_top_k_matches_a_sort(pairs, data):
    k = data.draw(st.integers(1, len(pairs)))
    scores, ties = np.transpose(pairs)
    assert top_k(scores, k, ties).tolist() == sorted(
        sorted(range(len(pairs)), key=lambda i: (-scores[i], -ties[i], i))[:k]
    )
    assert top_k([scores], k)[0].tolist() == sorted(np.argsort(-scores, kind="stable")[:k])


@pytest.mark.parametrize(("scores", "k"), [([1, np.nan], 1), ([1, 2], 3), ([1, 2], 0), (1.0, 1)])
def test_top_k_refuses_bad_input(scores, k):
    with pytest.raises(InputError):
        top_k(scores, k)


@pytest.mark.parametrize(("n", "dtype"), [(8, np.float32), (16, np.float64), (17, np.float32)])
def test_many_rows_match_a_sort(n, dtype):
    scores, ties = np.random.default_rng(n).integers(-2, 3, (2, 300, n)).astype(dtype)
    scores[scores == 2] = np.inf
    for k in (1, 3, n - 1, n):
        assert np.array_equal(top_k(scores, k), np.sort(np.argsort(-scores, kind="stable")[:, :k]))
        assert np.array_equal(top_k(scores, k, ties), np.sort(np.lexsort((-ties, -scores))[:, :k]))
    scores[-1, -1] = np.nan
    with pytest.raises(InputError, match="NaN"):
        top_k(scores, 1)
