"""Steps of a Markov chain on Gaussian noise, with a column for each trial. Both work in place."""

from netrisk.arrays import Flags, Floats
from netrisk.engine.jit import kernel


@kernel
def turn(state: Floats, fresh: Floats, cosine: Floats, sine: Floats) -> None:
    """Make ``fresh`` the proposal ``state·cosine + fresh·sine``, which is distributed as each of them is."""
    for row in range(len(state)):
        for trial in range(len(sine)):
            fresh[row, trial] = state[row, trial] * cosine[trial] + fresh[row, trial] * sine[trial]


@kernel
def accept(state: Floats, proposal: Floats, accepted: Flags) -> None:
    """Copy the ``accepted`` trials of the proposal into the state."""
    for row in range(len(state)):
        for trial in range(len(accepted)):
            new, old = proposal[row, trial], state[row, trial]
            state[row, trial] = new if accepted[trial] else old
