"""Sets of components, each counted once however many links it closes."""

import numpy as np

from netrisk.arrays import Ints, offsets, ranges
from netrisk.engine.bits import Unions


def distinct_sets(owner: Ints, member: Ints, owners: int) -> tuple[Unions, Ints]:
    """The different sets that occur among the owners, and each owner's. Set 0 is the empty one.

    >>> sets, which = distinct_sets(np.array([0, 0, 2, 2, 3]), np.array([5, 7, 7, 5, 5]), 4)
    >>> which.tolist(), sets.members.tolist()
    ([2, 0, 2, 1], [5, 5, 7])
    """
    width = int(member.max(initial=0)) + 1
    pairs = np.sort(owner.astype(np.int64) * width + member)
    owner, member = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], width)
    starts = offsets(owner, owners)
    # Owners that agree on their first few members share a label; each further member splits the labels.
    label, used, depth = np.zeros(owners, np.int64), 1, 0
    longer = np.flatnonzero(np.diff(starts))
    while len(longer):
        seen, rank = np.unique(label[longer] * width + member[starts[longer] + depth], return_inverse=True)
        label[longer], used, depth = used + rank, used + len(seen), depth + 1
        longer = longer[starts[longer] + depth < starts[longer + 1]]
    _, example, which = np.unique(np.append(0, label), return_index=True, return_inverse=True)
    entry, of_set = ranges(starts[example[1:] - 1], starts[example[1:]])
    return Unions.of(of_set + 1, member[entry], len(example)), which[1:]
