import shutil

import pytest

from strategies.errors import OWN_PACKAGES
from strategies.plugins import registry
from strategies.plugins.registry import product_digest, source_digest


def test_names_and_text_count_and_line_endings_do_not(write, tmp_path):
    file = write("package/inner/a.py", "x = 1\n")
    first = source_digest(tmp_path / "package")
    file.write_bytes(b"x = 1\r\n")
    assert source_digest(tmp_path / "package") == first
    file = file.rename(file.with_name("b.py"))
    renamed = source_digest(tmp_path / "package")
    file.write_text("x = 2\n")
    assert len({first, renamed, source_digest(tmp_path / "package")}) == 3


@pytest.mark.parametrize("package", sorted(OWN_PACKAGES))
def test_an_edit_deep_in_any_package_changes_the_product_s_hash(package, tmp_path, monkeypatch):
    installed, uncached = product_digest(), product_digest.__wrapped__
    for each in OWN_PACKAGES:
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(registry._ROOT / each, tmp_path / each, ignore=ignore)
    monkeypatch.setattr(registry, "_ROOT", tmp_path)
    assert uncached() == installed

    others = uncached(*OWN_PACKAGES - {package})
    deepest = max((tmp_path / package).rglob("*.py"), key=lambda file: len(file.parts))
    deepest.write_bytes(deepest.read_bytes() + b"x = 1\n")
    assert uncached() != installed
    assert uncached(*OWN_PACKAGES - {package}) == others
