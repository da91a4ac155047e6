"""Rows of bits against NumPy's booleans."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from netrisk.engine import bits
from netrisk.engine.blocks import Span


@given(st.integers(1, 1600), st.integers(1, 12), st.integers(0, 999))
@example(64, 1, 0)
@example(512, 3, 0)
@example(513, 3, 0)
def test_every_operation_equals_numpy_and_ignores_spare_bits(trials, rows, seed):
    rng, span = np.random.default_rng(seed), Span(128, trials)
    words = rng.integers(2**64, size=(rows, span.words), dtype=np.uint64)
    trial = np.arange(trials, dtype=np.uint64)
    flags = (words[:, trial // 64] >> (trial % 64)) & 1 == 1
    assert np.array_equal(bits.unpack(words, span), flags)
    assert np.array_equal(bits.count(words, span), flags.sum(axis=1))
    assert np.array_equal(bits.count(words[::-1], span), flags.sum(axis=1)[::-1])

    weights = rng.normal(size=rows) * rng.integers(2, size=rows)
    assert bits.weighted_sum(words, weights, span) == pytest.approx(weights @ flags)

    owner, member = rng.integers([5, rows], size=(rng.integers(10), 2)).T
    united = bits.unpack(bits.Unions.of(owner, member, 6)(words), span)
    assert np.array_equal(united, [flags[member[owner == group]].any(axis=0) for group in range(6)])


@pytest.mark.parametrize("rows", [255, 256, 1000])
def test_rows_of_one_weight_are_counted_past_what_a_byte_holds(rows):
    span, weights = Span(0, 1000), np.append(np.full(rows, 0.5), 3.0)
    words = np.random.default_rng(1).integers(2**64, size=(rows + 1, span.words), dtype=np.uint64)
    words[:, 3] = 2**64 - 1
    assert np.array_equal(bits.weighted_sum(words, weights, span), weights @ bits.unpack(words, span))
