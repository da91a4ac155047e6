"""The trials on which a plan is chosen. Those that lose no service tell nothing, and are not kept."""

from dataclasses import dataclass, replace

import numpy as np

from netrisk import notes
from netrisk.arrays import Array, Bits, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, block_trials, spans
from netrisk.errors import InputError
from netrisk.model.damage.closing import Closing
from netrisk.model.model import Model
from netrisk.model.trials import Purpose
from netrisk.service.base import Service

# By default: a number of rows × trials, and the least and most trials.
_KEPT_WORK, _KEPT = 12_000_000, (2048, 16_384)
_DRAWN_WORK, _DRAWN = 500_000_000, (2048, 4_000_000)
_MOST_STATES = 500_000_000
_FEW = 200


@dataclass(frozen=True)
class PlanningTrials:
    """The components' states as they are, and once strengthened. They are unrelated to the run's trials."""

    closed: Bits
    closed_after: Bits
    span: Span
    drawn: int
    """The trials among which these were found."""

    @classmethod
    def of(
        cls, model: Model, service: Service, after: Closing | None, trials: int | None
    ) -> "PlanningTrials":
        """From so many ``trials``; or, by default, from as many as give enough losses in a few seconds."""
        rows = max(len(model.inventory), len(service.shares))
        sources = [model.source_for(Purpose.RETROFIT, one) for one in (model.closing, after) if one]
        size = sources[0].size
        wanted = trials or int(np.clip(_KEPT_WORK // max(service.size, 1), *_KEPT))
        most = trials or int(np.clip(_DRAWN_WORK // max(size, 1), *_DRAWN))
        parts, kept, drawn = [], 0, 0
        for span in spans(most, block_trials(size)):
            blocks = [source.draw(span) for source in sources]
            states = [one.closed for one in blocks]
            # Where curves cross, a trial may lose service only once something is strengthened.
            worst = replace(blocks[0], closed=states[0] | states[-1])
            lossy = np.flatnonzero(service.lost(worst))[: wanted - kept]
            parts.append([_columns(one, lossy) for one in states])
            kept += len(lossy)
            if trials and kept * rows > _MOST_STATES:
                raise InputError(
                    f"[importance]: plan_trials = {trials:,} is too many to hold in memory. Give at most "
                    f"{span.start:,}."
                )
            drawn = span.start + (int(lossy[-1]) + 1 if kept == wanted else span.trials)
            if kept == wanted:
                break
        if kept < _FEW:
            notes.warn(
                f"Only {kept} of the {drawn:,} trials on which the plan was chosen lost any service, so a "
                "better plan may exist. Raise `plan_trials`."
            )
        span = Span(0, max(kept, 1))
        closed, *later = (bits.pack(np.hstack(pieces), span.words) for pieces in zip(*parts, strict=True))
        return cls(closed, later[0] if later else np.zeros_like(closed), span, drawn)


def _columns(states: Bits, trials: Ints) -> Array:
    """A byte for each row in each of these trials."""
    return states.view(np.uint8)[:, trials // 8] >> (trials % 8).astype(np.uint8) & 1
