"""The typefaces. All come from installed packages, so a machine needs no fonts of its own."""

import re
from functools import lru_cache
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path

from reports.errors import ReportError

# In order of preference: the text face, then wider alphabets, then Chinese, Japanese and Korean.
FAMILIES = ("Source Sans Pro", "DejaVu Sans", "Noto Sans CJK JP")
_EAST_ASIAN = re.compile(
    "[\u1100-\u11ff\u2e80-\ud7ff\uf900-\ufaff\ufe30-\uffef\U00020000-\U0003ffff]"
)


def text_face(weight: str = "Regular", suffix: str = "otf") -> Path:
    """The file of the typeface for ordinary text."""
    return _folder("font_source_sans_pro") / "files" / f"SourceSansPro-{weight}.{suffix}"


def wide_face() -> Path:
    """The file of the typeface for alphabets and symbols that the text face lacks."""
    return _folder("matplotlib") / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"


def east_asian_face() -> Path:
    """The file of the typeface for Chinese, Japanese and Korean."""
    return _folder("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf"


def east_asian_subset(text: str) -> bytes:
    """A font of just the East Asian characters in the text; empty if there are none."""
    characters = "".join(sorted(set(_EAST_ASIAN.findall(text))))
    return _subset(characters) if characters else b""


@lru_cache(8)  # cutting the font takes a second, and one user's reports have the same names
def _subset(characters: str) -> bytes:
    from fontTools import subset

    options = subset.Options(layout_features=[], hinting=False)
    subsetter, saved = subset.Subsetter(options), BytesIO()
    subsetter.populate(text=characters)
    with subset.load_font(east_asian_face(), options) as font:
        subsetter.subset(font)
        subset.save_font(font, saved, options)
    return saved.getvalue()


def _folder(package: str) -> Path:
    """Where a package lies, without the cost of importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        name = package.replace("_", "-")
        raise ReportError(f"Reports need the fonts in {name}. Run: pip install {name}")
    return Path(spec.origin).parent
