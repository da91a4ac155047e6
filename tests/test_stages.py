import warnings

import numpy as np
import pandas as pd
import pytest

from netrisk import Lognormal, NetriskWarning, notes
from netrisk.stages import later_run, same, stage


def test_a_kept_stage_tells_its_notes_to_a_later_run_and_warns_once_in_each():
    def work():
        notes.warn("Look.")
        notes.assume("Taken.")
        return object()

    first, found = notes.RunState(), []
    for state in (lambda: first, lambda: later_run(first)):
        with (
            notes.within(state()),
            notes.collecting() as noted,
            warnings.catch_warnings(record=True) as raised,
        ):
            warnings.simplefilter("always", NetriskWarning)
            found += [stage("work", 1, work), stage("work", 1, work)]
        assert (noted.warnings, noted.assumptions, len(raised)) == (["Look."], ["Taken."], 1)
    assert len(set(found)) == 1


def test_a_later_run_reads_a_file_again_if_its_content_has_changed(tmp_path):
    path, state, reads = tmp_path / "a.txt", notes.RunState(), []

    def read():
        notes.record_input(path)
        reads.append(path.read_text())
        return reads[-1]

    for text in ("one", "one", "two"):
        path.write_text(text)
        with notes.within(state := later_run(state)):
            assert stage("outer", None, lambda: stage("inner", None, read)) == text
    assert reads == ["one", "two"]
    path.unlink()
    with notes.within(later_run(state)), pytest.raises(FileNotFoundError):
        stage("inner", None, read)


def test_settings_are_compared_by_value_and_tables_by_identity():
    table = pd.DataFrame({"a": [1]})
    assert same(
        [Lognormal("pgv", [1, 2], 0.3), table, np.ones(2)], [Lognormal("pgv", [1, 2], 0.3), table, np.ones(2)]
    )
    assert not same(Lognormal("pgv", [1, 2], 0.3), Lognormal("pgv", [1, 3], 0.3))
    assert not same(table, table.copy())
    assert not same({"a": 1}, {"b": 1})
    assert not same(1, True)
