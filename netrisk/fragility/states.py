"""Naming damage states, and choosing the one that closes a component."""

from collections.abc import Sequence

from netrisk import notes
from netrisk.errors import InputError, require_choice
from netrisk.fragility.curves import default_states


def named_states(states: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """The user's names for ``count`` states, checked, or else the default ones."""
    if states is None:
        return default_states(count)
    if isinstance(states, str) or len(set(states)) != len(states) or len(states) != count or not all(states):
        raise InputError(
            f"states = {states!r} does not fit. Give a list of {count} different names, one for each median."
        )
    return tuple(states)


def closing_state(states: Sequence[str], closes: str | None, default: str, source: str) -> int:
    """The position of the state named ``closes``. Falling back on ``default`` is noted as an assumption."""
    if closes is None and len(states) > 1:
        notes.assume(
            f"{source}: a component is assumed to stop working at the damage state '{default}' or worse. "
            "`closes` sets the state."
        )
    name = default if closes is None else closes
    require_choice("closes", name, states)
    return states.index(name)
