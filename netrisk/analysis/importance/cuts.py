"""Minimal cut sets: found in a short pilot run, and then counted in every trial of the run itself."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, block_trials, spans
from netrisk.engine.cut_sets import WIDEST
from netrisk.model.model import Model
from netrisk.model.trials import Purpose, Trials
from netrisk.service.base import Service

LARGEST = 4
"""Components in a set."""
_MOST_CANDIDATES = 2048
_MOST_FOUND = 50_000
_PILOT_WORK, _PILOT_TRIALS = 2_000_000, (512, 16_384)  # Rows × trials, and the least and most trials.


@dataclass(frozen=True)
class CutSets:
    """When all of a set fail, some target is cut off that no smaller part of the set would cut off."""

    sets: bits.Unions
    shares: Floats
    """The share of the service that is lost when a set fails, and nothing else does."""

    @classmethod
    def of(cls, model: Model, service: Service) -> "CutSets":
        """From the commonest candidates in the pilot's trials."""
        components = len(model.inventory)
        members = _commonest(_candidates(model, service))
        members = np.unique(np.sort(_minimal(service, members, components)), axis=0)
        members = members[(members >= 0).sum(axis=1) <= LARGEST]
        owner, place = np.nonzero(members >= 0)
        sets = bits.Unions.of(owner, members[owner, place], len(members))
        return cls(sets, service.lost(_as_trials(members, components)))

    def count(self, block: Trials) -> Ints:
        """In how many trials the whole of each set fails."""
        return block.count(~self.sets(~block.closed))

    def members(self, number: int) -> Ints:
        """The components of one set."""
        return self.sets.members[self.sets.starts[number] : self.sets.starts[number + 1]]


def _candidates(model: Model, service: Service) -> Ints:
    size, pilot = model.source.size, model.source_for(Purpose.CUT_SETS)
    trials = int(np.clip(_PILOT_WORK // max(size, 1), *_PILOT_TRIALS))
    trials = min(trials, model.fixed_trials or trials)
    found, room = [], _MOST_FOUND
    for span in spans(trials, block_trials(size)):
        if room:
            found.append(service.candidate_cut_sets(pilot.draw(span), room))
            room -= len(found[-1])
    return np.vstack(found)


def _commonest(found: Ints) -> Ints:
    members = np.sort(found)
    as_bytes = members.view(f"V{members.itemsize * WIDEST}").ravel()
    _, first, count = np.unique(as_bytes, return_index=True, return_counts=True)
    return members[first[np.lexsort((first, -count))[:_MOST_CANDIDATES]]]


def _minimal(service: Service, members: Ints, components: int) -> Ints:
    """A member stays if some target needs it, and all that stayed before it, in order to be cut off."""
    targets = service.shares > 0
    witnesses, span = ~service.evaluate(_as_trials(members, components))[targets], Span(0, len(members))
    for place in np.flatnonzero((members >= 0).any(axis=0)):
        fewer = members.copy()
        fewer[:, place] = -1
        freed = witnesses & service.evaluate(_as_trials(fewer, components))[targets]
        needed = np.bitwise_or.reduce(freed)
        witnesses = freed | (witnesses & ~needed)
        members = np.where(bits.unpack(needed, span)[:, None], members, fewer)
    return members


def _as_trials(members: Ints, components: int) -> Trials:
    """A trial for each set, in which it alone fails."""
    span = Span(0, len(members))
    closed = np.zeros((components, span.words), np.uint64)
    trial, place = np.nonzero(members >= 0)
    np.bitwise_or.at(
        closed, (members[trial, place], trial // 64), np.uint64(1) << (trial % 64).astype(np.uint64)
    )
    return Trials(span, closed)
