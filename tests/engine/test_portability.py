"""The kernels need no particular instruction set, and no place to keep their machine code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import netrisk

PROGRAM = """
import hashlib, numpy, netrisk.engine.random as random
print(hashlib.sha256(random.normals(7, numpy.arange(50), 0, 4).tobytes()).hexdigest(), random.__file__)
"""


def test_a_generic_processor_with_nowhere_to_write_draws_the_same_numbers(tmp_path):
    copy = shutil.copytree(
        Path(netrisk.__file__).parent, tmp_path / "netrisk", ignore=lambda *_: ["__pycache__"]
    )
    # Files stand where the caches' folders would go, since permissions do not stop an administrator.
    (copy / "engine" / "__pycache__").touch()
    (tmp_path / "home").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    plain = os.environ | homes | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    here, there = (
        subprocess.check_output([sys.executable, "-c", PROGRAM], text=True, **how).split(maxsplit=1)
        for how in ({}, {"cwd": tmp_path, "env": plain})
    )
    assert there[1].startswith(str(copy))
    assert here[0] == there[0]
