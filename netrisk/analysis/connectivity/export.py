"""Writing the first trials as a table of states, which `states` can replay."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.base import Analysis, Context, Job
from netrisk.analysis.builder import ResultBuilder
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums
from netrisk.errors import InputError
from netrisk.gis.limits import MOST
from netrisk.model.state_names import Names
from netrisk.model.trials import Trials


@dataclass(frozen=True)
class _Keep:
    """Each block fills in its own words, so the sum over blocks is the first ``trials`` trials."""

    trials: int

    def __call__(self, block: Trials) -> Sums:
        span = block.span
        if span.start >= self.trials:
            return {}
        closed = np.zeros((len(block.closed), Span(0, self.trials).filled_words), np.uint64)
        own = closed[:, span.first_word : span.first_word + span.filled_words]
        own[:] = block.closed[:, : own.shape[1]]
        return {"closed": closed}


@dataclass(frozen=True)
class _ExportJob:
    columns: dict[str, int]
    tally: _Keep

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The table ``states``."""
        count = min(self.tally.trials, trials)
        if count < trials:
            notes.assume(
                f"states.csv holds the first {count:,} of the {trials:,} trials: see `export_states`."
            )
        works = ~bits.unpack(sums["closed"], Span(0, count))
        table = pd.DataFrame(works[list(self.columns.values())].T.astype(np.int8), columns=list(self.columns))
        table.insert(0, "trial", next(iter(builder.model.trial_labels(count).values())))
        builder.tables["states"] = table


@dataclass(frozen=True)
class StateExport(Analysis):
    """What ``export_states`` switches on."""

    key: ClassVar[str] = "export_states"

    trials: int

    def prepare(self, context: Context) -> Job:
        """Refuse a table that would be too large to read back."""
        model = context.model
        columns = Names(model.inventory, model.network).of_components()
        if self.trials > (most := min(MOST["cells"] // (len(columns) + 1), MOST["features"]) - 1):
            raise InputError(
                f"export_states = {self.trials:,} would make a table too large to read back, with "
                f"{len(model.inventory):,} components. Give at most {most:,}."
            )
        return _ExportJob(columns, _Keep(self.trials))
