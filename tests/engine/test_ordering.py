"""The tree searches against brute force."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import distance

from netrisk.engine import ordering


@given(st.integers(1, 150), st.integers(0, 999), st.booleans())
def test_order_neighbours_and_schedule(count, seed, ties):
    rng = np.random.default_rng(seed)
    xyz = np.unique(rng.integers(0, 6 if ties else 10**6, (count, 3)), axis=0).astype(float)
    count = len(xyz)
    xyz = xyz[ordering.hilbert_order(xyz)]
    apart = distance.cdist(xyz, xyz)
    leading = rng.permutation(count)[:2]
    rank = ordering.maximin_rank(xyz, leading)
    order = np.argsort(rank)
    assert sorted(rank) == list(range(count))
    assert list(order[:2]) == list(leading)
    for turn in range(2, count):
        gap = apart[:, order[:turn]].min(axis=1)
        assert gap[order[turn]] == gap.max()

    parents = ordering.nearest_predecessors(xyz, rank, 5)
    schedule = ordering.local_schedule(parents)
    assert sorted(schedule) == list(range(count))
    place = np.argsort(schedule)
    for site, row in enumerate(parents):
        found = row[row >= 0]
        assert list(apart[site, found]) == sorted(apart[site, rank < rank[site]])[:5]
        assert (rank[found] < rank[site]).all()
        assert (place[found] < place[site]).all()
