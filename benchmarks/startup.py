"""The road example as a whole process: the first time, when the kernels are compiled, and then warm."""

import os
import subprocess
import sys
import tempfile
import time


def seconds(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"NUMBA_CACHE_DIR": f"{folder}/kernels", "MPLCONFIGDIR": f"{folder}/fonts"}
    start = time.perf_counter()
    command = [sys.executable, "-m", "netrisk", *arguments]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(f"first run: {seconds(folder, 'example', 'soma-roads', '--run'):.1f} s")
        for name, arguments in (("warm run", ["run", "soma-roads/study.toml"]), ("--help", ["--help"])):
            times = sorted(seconds(folder, *arguments) for _ in range(5))
            print(f"{name}: {times[2]:.2f} s (median of five; {times[0]:.2f} to {times[-1]:.2f})")


if __name__ == "__main__":
    main()
