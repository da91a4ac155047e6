"""Minimal cut sets: found in a short pilot run, and then counted in every trial of the run itself."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, block_trials, spans
from netrisk.engine.cut_sets import WIDEST, borders
from netrisk.engine.service import Service
from netrisk.model.model import Model

LARGEST = 4
"""Components in a set."""
_MOST_CANDIDATES = 2048
_MOST_BORDERS = 50_000
_PILOT_WORK, _PILOT_TRIALS = 2_000_000, (512, 16_384)  # Rows × trials, and the least and most trials.
_PURPOSE = 601


@dataclass(frozen=True)
class CutSets:
    """When all of a set fail, some target is cut off that no smaller part of the set would cut off."""

    sets: bits.Unions
    shares: Floats
    """The share of the service that is lost when a set fails, and nothing else does."""

    @classmethod
    def of(cls, model: Model, service: Service) -> "CutSets":
        """From the commonest borders of the parts that the pilot's trials cut off."""
        components = len(model.inventory)
        members = _commonest(_pilot_borders(model, service))
        members = np.unique(np.sort(_minimal(service, members, components)), axis=0)
        members = members[(members >= 0).sum(axis=1) <= LARGEST]
        closed, span = _as_trials(members, components)
        owner, place = np.nonzero(members >= 0)
        sets = bits.Unions.of(owner, members[owner, place], len(members))
        return cls(sets, service.lost(service.reached(closed), span))

    def count(self, closed: Bits, span: Span) -> Ints:
        """In how many trials the whole of each set fails."""
        return bits.count(~self.sets(~closed), span)

    def members(self, number: int) -> Ints:
        """The components of one set."""
        return self.sets.members[self.sets.starts[number] : self.sets.starts[number + 1]]


def _pilot_borders(model: Model, service: Service) -> Ints:
    size = model.damage.size
    trials = int(np.clip(_PILOT_WORK // max(size, 1), *_PILOT_TRIALS))
    if model.replay:
        pilot, trials = model.damage, min(trials, model.replay.trials)
    else:
        pilot = model.pilot(model.limits, _PURPOSE)
    found, room = [], _MOST_BORDERS
    for span in spans(trials, block_trials(size)):
        if room:
            found.append(borders(service, pilot.draw(span), span, room))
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
    closed, span = _as_trials(members, components)
    witnesses = ~service.reached(closed)[targets]
    for place in np.flatnonzero((members >= 0).any(axis=0)):
        fewer = members.copy()
        fewer[:, place] = -1
        freed = witnesses & service.reached(_as_trials(fewer, components)[0])[targets]
        needed = np.bitwise_or.reduce(freed)
        witnesses = freed | (witnesses & ~needed)
        members = np.where(bits.unpack(needed, span)[:, None], members, fewer)
    return members


def _as_trials(members: Ints, components: int) -> tuple[Bits, Span]:
    """A trial for each set, in which it alone fails."""
    span = Span(0, len(members))
    closed = np.zeros((components, span.words), np.uint64)
    trial, place = np.nonzero(members >= 0)
    np.bitwise_or.at(
        closed, (members[trial, place], trial // 64), np.uint64(1) << (trial % 64).astype(np.uint64)
    )
    return closed, span
