"""Whole commands, from the start of Python, beside Clarabel and `import pandas`."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import solvers
from benchmarks.common import clarabel_walk, data_folder, ff48, seconds, timed, verdict

STUDY = "-m", "backtest", "run", "ff48"


def python(folder: str, *arguments: str) -> str:
    """Run in `folder`, with the kernel cache there too. Return the standard error."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": folder,
        "BACKTEST_DATA_DIR": str(data_folder() / "french"),
    }
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stderr


def main() -> int:
    _, peer = clarabel_walk(ff48(), solvers.Exponential(10), 1.0)
    with tempfile.TemporaryDirectory() as folder:
        study = partial(python, folder, *STUDY)
        messages, first = timed(study)
        later = seconds(study, 5)
        usage = seconds(partial(python, folder, "-m", "backtest", "--help"), 9)
        pandas = seconds(partial(python, folder, "-c", "import pandas"), 9)
    print(f"Clarabel on one strategy {peer:.1f} s; import pandas {pandas:.2f} s")
    met = [
        verdict(
            f"run ff48 {later:.1f} s, {later / peer:.2f} of it (at most 0.2)", later <= peer / 5
        ),
        verdict(
            f"first run {first:.1f} s, {first / peer:.2f} of it (at most 0.5)", first <= peer / 2
        ),
        verdict("the first run says that it is compiling", "Compiling" in messages),
        verdict(f"--help {usage:.2f} s, {usage / pandas:.2f} of import pandas", usage < pandas),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
