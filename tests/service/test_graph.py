import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from netrisk.service.graph import distinct_sets


@given(st.lists(st.lists(st.integers(0, 4), max_size=5), max_size=12))
def test_each_owner_gets_its_own_set_and_no_set_repeats(lists):
    pairs = np.array([(owner, member) for owner, members in enumerate(lists) for member in members], int)
    sets, which = distinct_sets(*pairs.reshape(-1, 2).T, len(lists))
    found = [frozenset(part.tolist()) for part in np.split(sets.members, sets.starts[1:-1])]
    assert [found[number] for number in which] == [frozenset(members) for members in lists]
    assert len(set(found)) == len(found)
    assert not found[0]
