"""The numbers of leaks and breaks on pipes, given the shaking and which pipes are cut."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import lanes, random
from netrisk.engine.blocks import Span
from netrisk.engine.field import Field
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import LANES, Lanes
from netrisk.engine.rates import Rate, Rates, rate_at
from netrisk.engine.sampler import field_values

_MOST = 1e6  # Repairs expected on one pipe. It keeps float32 sums exact enough to end.


class Repairs(NamedTuple):
    """An entry for each pipe and trial with any damage, in order of trial and then of component."""

    trial: Ints
    """Counted from the start of the span."""
    component: Ints
    """The pipe's number in the inventory."""
    leaks: Ints
    breaks: Ints


class Exposed(NamedTuple):
    """Parts ``starts[i]`` to ``starts[i + 1]`` are pipe ``i``'s. Each expects ``exposure·rate(level)``."""

    starts: Ints
    exposure: Floats
    median: Floats
    event_row: Ints
    tau: Floats
    site_row: Ints
    phi: Floats


@dataclass(frozen=True)
class RepairSampler:
    """Draws the damage of one group of pipes, whose first is component ``first``. It can be pickled.

    Given the field, the cutting damages of a pipe are Poisson: none where it is open, and at least one where
    it is closed, whatever closed it. Leaks that do not cut are independent of them.
    """

    field: Field
    field_key: int
    key: int
    first: int
    parts: Exposed
    rate: Rate
    break_share: float
    leaks_cut: bool

    def draw(self, span: Span, closed: Bits) -> Repairs:
        """``closed`` has a row for every component. Scratch memory is that of 64 trials."""
        count, rates, found = len(self.parts.starts) - 1, Rates.of([self.rate]), []
        leaks, breaks = np.empty((2, count, LANES), np.float32)
        for column in range(span.filled_words):
            word = Span(span.start + column * LANES, LANES)
            values = np.ascontiguousarray(field_values(self.field, self.field_key, word))
            cut = np.ascontiguousarray(closed[self.first : self.first + count, column])
            _expect(self.parts, rates, values, leaks)
            _count(
                self.key, word.first_word, self.first, cut, self.break_share, self.leaks_cut, leaks, breaks
            )
            trial, pipe = np.nonzero((leaks + breaks).T[: span.trials - column * LANES])
            entries = (trial + column * LANES, pipe + self.first, leaks[pipe, trial], breaks[pipe, trial])
            found.append([entry.astype(np.int32) for entry in entries])
        return Repairs(*map(np.concatenate, zip(*found, strict=True)))


@kernel
def _expect(parts: Exposed, rates: Rates, values: Floats, out: Floats) -> None:
    for pipe in range(len(out)):
        total = lanes.from_signed(lanes.lane_numbers(LANES) & 0)
        for part in range(parts.starts[pipe], parts.starts[pipe + 1]):
            event = lanes.load(values, parts.event_row[part] * LANES, LANES) * parts.tau[part]
            site = lanes.load(values, parts.site_row[part] * LANES, LANES) * parts.phi[part]
            total = total + rate_at(rates, 0, event + site + parts.median[part]) * parts.exposure[part]
        lanes.store(out, pipe * LANES, lanes.smaller(total, _MOST))


@step
def _arrivals(key: int, stream: int, word: int, mean: Lanes) -> Lanes:
    """Poisson numbers: how many exponential gaps fit into each mean."""
    count, inside = mean * 0.0, lanes.greater(mean, mean * 0.0)
    while inside:
        gap = random.exponentials(key, stream, word)
        inside = lanes.greater(mean, gap)
        count, mean, key = lanes.where(inside, count + 1.0, count), mean - gap, key + (1 << 32)
    return count


@kernel
def _count(
    key: int, word: int, first: int, cut: Bits, share: float, leaks_cut: bool, leaks: Floats, breaks: Floats
) -> None:
    """``leaks`` comes in holding the expected repairs."""
    for pipe in range(len(cut)):
        stream, mean = first + pipe, lanes.load(leaks, pipe * LANES, LANES)
        zero = mean * 0.0
        one = lanes.where(cut[pipe], zero + 1.0, zero)
        cutting = lanes.larger(mean if leaks_cut else mean * share, 1e-8)
        # An exponential has no memory, so its remainder is the first arrival, given that there is one.
        turns = random.exponentials(key, stream, word) / cutting
        turns = lanes.smaller(turns, 2.0**30)
        rest = (1.0 - (turns - lanes.from_signed(lanes.to_signed(turns)))) * cutting * one
        if leaks_cut:
            # E < -ln(share) has the chance 1 - share.
            leak = lanes.greater(0.0 - random.log(zero + share), random.exponentials(key + 1, stream, word))
            first_leak = lanes.where(leak, one, zero)
            leaking, breaking = rest * (1.0 - share), rest * share
        else:
            first_leak, leaking, breaking = zero, mean * (1.0 - share), rest
        lanes.store(leaks, pipe * LANES, first_leak + _arrivals(key + 2, stream, word, leaking))
        lanes.store(breaks, pipe * LANES, one - first_leak + _arrivals(key + 3, stream, word, breaking))
