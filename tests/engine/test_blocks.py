"""The block runner."""

import threading
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.engine.blocks import added, block_trials, on_threads, spans


@given(st.integers(1, 10**5), st.integers(0, 10**7))
def test_blocks_cover_every_trial_once(trials, size):
    done = 0
    for span in spans(trials, block_trials(size)):
        assert span.start == done == span.first_word * 64
        assert np.bitwise_count(span.mask).sum() == span.trials
        done += span.trials
    assert done == trials


def test_sums_are_added_in_block_order_whichever_ends_first():
    last_done = threading.Event()

    def task(span):
        if span.start == 0:
            assert last_done.wait(30)
        elif span.start == 192:
            last_done.set()
        return {"sum": np.array({0: 1.0, 64: 1e16, 128: -1e16, 192: 3.0}[span.start])}

    blocks, sums = zip(*on_threads(task, spans(200, 64), 2), strict=True)
    assert reduce(added, sums)["sum"] == 1.0 + 1e16 - 1e16 + 3.0
    assert [span.start for span in blocks] == [0, 64, 128, 192]


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_ends_the_run_with_few_blocks_started(threads):
    started = []

    def task(span):
        started.append(span)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        list(on_threads(task, spans(10**12, 64), threads))
    assert len(started) <= 2 * threads + 1
