"""The sums of a run so far, on disk.

The file is a NumPy ``.npz`` archive with no pickles. Its entry ``index`` is JSON: the ``format``, the
``version`` of netrisk, the checksums of the ``inputs``, and for each pass the digest of its task and the
names of the arrays kept at each trial count.
"""

import json
import os
import time
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import netrisk
from netrisk import notes
from netrisk.engine.blocks import Sums
from netrisk.errors import InputError, listing
from netrisk.execution.fingerprint import fingerprint

FORMAT = 1
_FIRST_VERSION = "0.1.0"  # It did not name itself in the file.
MAIN_PASS = "given"
_SAVE_EVERY_S = 2.0
_MOST_SHARE_SAVING = 0.03
_MOST_STATES = 12
_CURE = "Restore them, or run without --resume to start again."


@dataclass
class Pass:
    """One task's sums after several numbers of trials, each a whole number of blocks."""

    digest: str
    states: dict[int, Sums] = field(default_factory=dict)

    def latest(self, most: int) -> tuple[int, Sums]:
        """The furthest state that is not beyond so many trials."""
        done = max((count for count in self.states if count <= most), default=0)
        return done, self.states.get(done, {})

    def keep(self, done: int, sums: Sums, instead_of: int | None = None) -> None:
        """Add a state, and drop the one that it supersedes."""
        if instead_of is not None:
            self.states.pop(instead_of, None)
        self.states[done] = sums
        if len(self.states) > _MOST_STATES:
            del self.states[min(self.states)]


class Checkpoint:
    """Keeps passes in a file. ``noted`` goes on to record the files that the run reads."""

    def __init__(self, path: Path, resume: bool, noted: notes.Notes) -> None:
        self.path = path
        self._noted = noted
        self._earlier_inputs: dict[str, str] = {}
        self._written_by = netrisk.__version__
        self._passes: dict[str, Pass] = {}
        self._due = time.monotonic() + _SAVE_EVERY_S
        self._first = True
        if resume and path.exists():
            self._load()
        elif resume:
            notes.warn(
                f"{path}: there is no checkpoint to resume from, so the run starts at its first trial."
            )

    def open(self, name: str, task: object) -> Pass:
        """What is known of this task. A side pass whose task has changed starts again."""
        digest, stored = fingerprint(task), self._passes.get(name)
        self._require_same_inputs()
        if stored and stored.digest != digest and (self._first or name == MAIN_PASS):
            if self._written_by != netrisk.__version__:
                raise InputError(
                    f"{self.path}: was written by netrisk {self._written_by}, with other settings, data or "
                    "seed, or for a result that has since been corrected. Run without --resume to start "
                    "again."
                )
            raise InputError(f"{self.path}: is of a run with other settings, data or seed. {_CURE}")
        self._first = False
        if not stored or stored.digest != digest:
            self._passes[name] = Pass(digest)
        return self._passes[name]

    def _checksums(self) -> dict[str, str]:
        # The study file is left out, so that its `trials` may be raised; the digests guard its other keys.
        return {
            digest: Path(name).name
            for name, digest in self._noted.inputs.items()
            if Path(name).suffix != ".toml"
        }

    def _require_same_inputs(self) -> None:
        now = self._checksums()
        if changed := {name for d, name in self._earlier_inputs.items() if d not in now} & set(now.values()):
            raise InputError(
                f"{self.path}: its inputs have changed since ({listing(sorted(changed))}). {_CURE}"
            )

    def save_if_due(self) -> None:
        """Save every few seconds, or less often where saving is slow."""
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Replace the file in one step, so that a kill leaves either the old one or the new."""
        start, passes = time.monotonic(), {}
        arrays: Sums = {}
        for name, one in self._passes.items():
            states: dict[int, dict[str, str]] = {done: {} for done in one.states}
            for done, sums in one.states.items():
                for key, values in sums.items():
                    states[done][key] = f"a{len(arrays)}"
                    arrays[states[done][key]] = values
            passes[name] = {"digest": one.digest, "states": states}
        arrays["index"] = np.array(
            json.dumps(
                {
                    "format": FORMAT,
                    "version": netrisk.__version__,
                    "inputs": self._checksums(),
                    "passes": passes,
                }
            )
        )
        partial = self.path.with_name(f".{self.path.name}.part")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            notes.warn(f"{self.path}: cannot be written ({error.strerror}), so this run cannot be resumed.")
            if partial.is_file():
                partial.unlink()
        now = time.monotonic()
        self._due = now + max(_SAVE_EVERY_S, (now - start) / _MOST_SHARE_SAVING)

    def _load(self) -> None:
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                index = json.loads(str(archive["index"]))
                if index["format"] > FORMAT:
                    raise InputError(
                        f"{self.path}: is from a later release of netrisk. Upgrade to resume it."
                    )
                for name, one in index["passes"].items():
                    states = {
                        int(n): {k: archive[a] for k, a in sums.items()} for n, sums in one["states"].items()
                    }
                    self._passes[name] = Pass(one["digest"], states)
                self._written_by = str(index.get("version", _FIRST_VERSION))
                self._earlier_inputs = dict(index["inputs"])
        except InputError:
            raise
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path}: is not a whole checkpoint. Run without --resume to start again."
            ) from None
