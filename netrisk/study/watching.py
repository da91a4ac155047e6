"""Following a study's reports file, and running the study again whenever it changes."""

import hashlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from netrisk import notes
from netrisk.analysis.result import Result
from netrisk.analysis.updating import Updating
from netrisk.errors import InputError
from netrisk.gis.files import local_path
from netrisk.gis.limits import require_size
from netrisk.report.writing import write_results
from netrisk.study.study import Study, require_folder
from netrisk.study.tolerant_reading import tolerant_log

POLL_S = 0.25
"""Between two looks at the file. It is read only once two looks in a row agree."""
_RETRY_S = 3.0


@dataclass(frozen=True)
class Refresh:
    """New outputs, or else the ``problem`` that leaves the last ones standing."""

    result: Result | None = None
    problem: str | None = None


class Watch:
    """The reports file is the only state: each refresh runs the study on what the file then holds."""

    def __init__(
        self, study: Study, folder: Path, trials: int | None = None, threads: int | None = None
    ) -> None:
        updating = next((one for one in study.analyses if isinstance(one, Updating)), None)
        if updating is None or not isinstance(updating.reports, str | Path):
            raise InputError(
                f'{study.path}: names no reports file to watch. Add [updating] with reports = "reports.csv".'
            )
        self.path = Path(updating.reports)
        require_folder(study, folder)
        with notes.collecting() as self._noted:
            self._prepared = study.prepare(trials=study.trials if trials is None else trials)
        self._study, self._updating, self._folder, self._threads = study, updating, folder, threads
        self._seen: bytes | None = None
        self._shown: bytes | None = None
        self._failed: bytes | None = None
        self._problem: str | None = None
        self._retry_at = 0.0

    def __iter__(self) -> Iterator[Refresh]:
        """For ever."""
        while True:
            if refresh := self.poll():
                yield refresh
            time.sleep(POLL_S)

    def poll(self) -> Refresh | None:
        """Look at the file once, and refresh the outputs if that is due. A problem is told only once."""
        before, self._seen = self._seen, None
        try:
            path = local_path(self.path)
            require_size(path, path.stat().st_size, "bytes of text")
            content = self._seen = path.read_bytes()
        except (OSError, InputError) as error:
            return self._trouble(f"{self.path}: cannot be read ({getattr(error, 'strerror', error)}).")
        if content != before or (content == self._failed and time.monotonic() < self._retry_at):
            return None
        if content == self._shown:
            self._problem = None
            return None
        return self._refresh(content)

    def _refresh(self, content: bytes) -> Refresh | None:
        log, result = None, None
        try:
            with notes.collecting():
                notes.repeat(self._noted)
                notes.repeat(
                    notes.Notes(inputs={str(self.path.resolve()): hashlib.sha256(content).hexdigest()})
                )
                log = tolerant_log(content, self.path)
                following = replace(self._updating, reports=cast(Any, log))
                analyses = [following if one is self._updating else one for one in self._study.analyses]
                self._prepared = self._prepared.with_changes(analyses=analyses)
                result = self._study.run_as(self._prepared, threads=self._threads)
                style = self._study.output
                write_results(result, self._folder, formats=style.formats, lang=style.lang)
        except (InputError, OSError) as error:
            if log and not result and self._shown is None:
                raise  # The study is at fault, and waiting cures nothing.
            self._failed, self._retry_at = content, time.monotonic() + _RETRY_S
            return self._trouble(str(error))
        self._shown, self._problem = content, None
        return Refresh(result)

    def _trouble(self, problem: str) -> Refresh | None:
        is_new, self._problem = problem != self._problem, problem
        return Refresh(problem=problem) if is_new else None
