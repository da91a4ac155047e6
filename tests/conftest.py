"""Fixtures and settings for every test."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from netrisk.cli import main

# Test processes already fill the cores, and idle BLAS threads would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # Looking for cycles among the libraries' objects would take a tenth of the time.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real networks and records, which may not be redistributed with the project."""
    folder = Path(os.environ.get("NETRISK_DATA") or Path(__file__).parents[2] / "shared" / "data").resolve()
    if not folder.is_dir():
        pytest.skip(f"The real data is not at {folder}. Set NETRISK_DATA to its folder.")
    return folder


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as caught:
            main([str(one) for one in arguments])
        return caught.value.code, *capsys.readouterr()

    return command
