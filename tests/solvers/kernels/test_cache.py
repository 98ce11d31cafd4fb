import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching

import solvers
from solvers.kernels import cache, sources
from solvers.kernels.compiler import kernel

PACKAGE = Path(solvers.__file__).parent
OURS = ("backtest", "data_loaders", "reports", "solvers", "strategies")
# The custom loss is there because its callback is stored with the compiled code.
RISKS = """
import logging, numpy, solvers
logging.basicConfig()
logging.getLogger("solvers").setLevel("INFO")
for loss in solvers.Exponential(1), solvers.CustomLoss(numpy.exp, numpy.exp, numpy.exp):
    assert abs(solvers.shortfall_risk([0.5], loss) + 0.5) < 1e-12
print(solvers.__file__)
"""


def copy_of_the_package(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(PACKAGE, folder / "solvers", ignore=ignored, copy_function=shutil.copyfile)
    return folder


def python(checkout, code):
    settings = {"NUMBA_CACHE_DIR": str(checkout.parent / "cache"), "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        command, cwd=checkout, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            modules = (f"{node.module}.{alias.name}" for alias in node.names)
            yield node.module
            yield from (name for name in modules if name in sys.modules)


def test_the_key_covers_everything_of_ours_that_a_kernel_imports():
    names = (path.relative_to(PACKAGE.parent).with_suffix("").parts for path in sources())
    hashed = {".".join(parts).removesuffix(".__init__") for parts in names}
    imported = {name for path in sources() for name in imported_modules(path)}
    ours = {name for name in imported if name.partition(".")[0] in OURS}
    assert {"solvers.kernels.structures", "solvers.kernels.callbacks"} <= ours <= hashed


def test_a_changed_constant_gives_a_new_key(tmp_path):
    checkout = copy_of_the_package(tmp_path / "copy")
    code = "import solvers.kernels as k; print(k.KEY_AT_IMPORT)"
    assert python(checkout, code).stdout.strip() in cache.FOLDER.name
    structures = checkout / "solvers/kernels/structures.py"
    structures.write_text(structures.read_text().replace("CUSTOM = 0, 1, 2", "CUSTOM = 1, 0, 2"))
    assert python(checkout, code).stdout.strip() not in cache.FOLDER.name


def test_a_second_copy_of_the_sources_reuses_the_cache(tmp_path):
    first, second = (copy_of_the_package(tmp_path / name) for name in ("first", "second"))
    assert python(first, RISKS).stderr.count("Compiling") == 1
    (index,) = tmp_path.rglob("*.nbi")
    assert index.name.startswith("risk.weighted_risk")
    shutil.rmtree(first)
    for path in second.rglob("*.py"):
        os.utime(path, (1e9, 1e9))
    done = python(second, RISKS)
    assert done.stderr == ""
    assert Path(done.stdout.strip()).is_relative_to(second)


def double(x):
    return 2 * x


def loaded_from_the_cache():
    compiled = kernel(double)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "kernels")
    return tmp_path / "kernels"


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_costs_one_compilation(folder, pattern):
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]
    (file,) = folder.glob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]


class Relocated(caching.FunctionCache):
    cache_path = "a folder of numba's own choice"


CHANGES = {
    "no module": lambda patch: patch.setitem(sys.modules, "numba.core.caching", None),
    "no class": lambda patch: patch.delattr(caching, "FunctionCache"),
    "other constructor": lambda patch: patch.setattr(caching.Cache, "__init__", lambda self: None),
    "other load": lambda patch: patch.setattr(caching.Cache, "load_overload", lambda self: None),
    "other save": lambda patch: patch.setattr(caching.Cache, "save_overload", lambda self: None),
    "locator ignored": lambda patch: patch.setattr(caching, "FunctionCache", Relocated),
    "unwritable folder": lambda patch: cache.FOLDER.touch(),
    "sources edited since import": lambda patch: patch.setattr(cache, "KEY_AT_IMPORT", "older"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_cache_that_cannot_be_used_is_skipped(folder, monkeypatch, change):
    CHANGES[change](monkeypatch)
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, False]
