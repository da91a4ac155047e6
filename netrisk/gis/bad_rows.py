"""Finding every row that cannot be used, so that one error lists them all, or the run goes on without."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import TypeVar, cast

import pandas as pd

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.features import ROWS_NAMED, BadRowsError, Features

_T = TypeVar("_T")

CHOICES = ("stop", "skip")


class UnusableRowsError(InputError):
    """Lists every bad row of a file, ``count`` in all. The other rows could be used without them."""

    count = 0


def on_usable_rows(
    features: Features,
    work: Callable[[Features], _T],
    bad_rows: str | None,
    unread: Sequence[BadRowsError] = (),
) -> _T:
    """What ``work`` gives for the rows that it does not refuse with a `BadRowsError`.

    It is repeated without them until it passes, and only the notes of its last pass are kept. Refused rows
    are an error, or with ``bad_rows = "skip"`` a warning; None says that the user has no such key.
    ``unread`` are rows of the same file that never became features.
    """
    causes, total = list(unread), len(features) + features.skipped + sum(len(cause.rows) for cause in unread)
    while len(features) or not causes:
        features = replace(features, skipped=total - len(features))
        outcome, noted = notes.unheard(_attempt, work, features)
        if isinstance(outcome, InputError) and (cause := _about(outcome, features)):
            causes.append(cause)
            features = features.take(~features.table.index.isin(cause.rows))
            continue
        notes.retell(noted)
        if isinstance(outcome, InputError):
            if causes:
                raise InputError(f"{outcome}\n{listed(causes)}") from None
            raise outcome
        count = f"{features.source}: {total - len(features):,} of {total:,} rows"
        if causes and bad_rows != "skip":
            heading = f"{count} cannot be used.\n" * (len(causes) > 1)
            cure = '\nTo go on without such rows, set bad_rows = "skip".' * (bad_rows is not None)
            error = UnusableRowsError(heading + listed(causes) + cure)
            error.count = total - len(features)
            raise error
        if causes:
            notes.warn(f'{count} were left out, as bad_rows = "skip" asks.\n{listed(causes)}')
        return cast(_T, outcome)
    cure = "\nNo row can be used, so check the settings." * (total > 1 or bad_rows == "skip")
    raise InputError(listed(causes) + cure)


def _attempt(work: Callable[[Features], _T], features: Features) -> tuple[_T | InputError, notes.Notes]:
    with notes.collecting() as noted:
        try:
            return work(features), noted
        except InputError as error:
            return error, noted


def _about(error: BaseException | None, features: Features) -> BadRowsError | None:
    """The error about some of these rows, though `located` may have reworded it."""
    while isinstance(error, InputError):
        if isinstance(error, BadRowsError) and error.source == features.source:
            return error if len(error.rows) and error.rows.isin(features.table.index).all() else None
        error = error.__context__
    return None


def listed(causes: Sequence[BadRowsError]) -> str:
    """A line for each cause, which names every one of its rows."""
    return "\n".join(
        f"{cause} All {len(cause.rows):,}: {ranges(cause.rows)}."
        if len(cause.rows) > ROWS_NAMED
        else str(cause)
        for cause in causes
    )


def ranges(rows: pd.Index) -> str:
    """Every one of the rows, with runs shortened.

    >>> ranges(pd.Index([2, 3, 4, 7, 9, 10])), ranges(pd.Index(["a", "b"]))
    ('2-4, 7, 9-10', 'a, b')
    """
    with suppress(TypeError):
        runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda at: at[1] - at[0])]
        return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return ", ".join(map(str, rows))
