"""A real process, killed on the way."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from netrisk.cli import main
from netrisk.study.examples import copy_example

SAVING_SOON = (
    "from netrisk.execution import checkpoint; checkpoint._SAVE_EVERY_S = 0.05\n"
    "from netrisk.cli import main; main()"
)


def connectivity(study, folder, *options):
    with pytest.raises(SystemExit) as stop:
        main(["run", str(study), "-o", str(folder), "--no-compare-correlation", *options])
    assert not stop.value.code
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["connectivity"]


@pytest.mark.skipif(sys.platform == "win32", reason="Needs POSIX signals.")
def test_resume_after_a_kill_gives_the_unbroken_result(tmp_path, monkeypatch):
    monkeypatch.setattr("netrisk.report.writing._write_for_people", lambda *_: None)
    study, checkpoint = (
        copy_example("soma-roads", tmp_path / "soma") / "study.toml",
        tmp_path / "a/checkpoint.npz",
    )
    command = [sys.executable, "-c", SAVING_SOON, "run", study, "-o", tmp_path / "a", "--trials", str(10**12)]
    with subprocess.Popen([*command, "--threads", "1"]) as process:
        while process.poll() is None and not checkpoint.exists():
            time.sleep(0.05)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with np.load(checkpoint) as archive:
        (done,) = json.loads(str(archive["index"]))["passes"]["given"]["states"]
    trials = ("--trials", str(int(done) + 50_000))
    assert connectivity(study, tmp_path / "a", "--resume", *trials) == connectivity(
        study, tmp_path / "b", *trials
    )
