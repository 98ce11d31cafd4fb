"""The grammar of a spec: ``name:key=value,...`` or ``file.py::Name:key=value,...``."""

import re

from strategies.errors import StrategyError

_FILE = re.compile(r"(?P<path>.*?\.py)(?:::(?P<member>[^:]*))?(?::(?P<rest>.*))?", re.DOTALL)
_NAME_AND_KEY = re.compile(r"[\w.-]+(?<!\.py):\s*\w+\s*=")
_QUOTES = "'\""


def split_spec(text: str) -> tuple[str, dict[str, str]]:
    """The name (``file.py::Name`` for a file) and the unconverted parameters."""
    text = text.strip()
    file = None if _NAME_AND_KEY.match(text) else _FILE.fullmatch(text)
    if file:
        name = file["path"] + (f"::{file['member'].strip()}" if file["member"] else "")
        if not file["member"] and (member := (file["rest"] or "").partition(":")[0]).isidentifier():
            raise StrategyError(f"Two colons go before a name, as in {name}::{member}.")
        return name, split_pairs(file["rest"] or "")
    name, _, rest = text.partition(":")
    if rest.startswith(":"):
        raise StrategyError(f"In {text!r}, '::' must follow a file whose name ends in .py.")
    if "=" in name:
        raise StrategyError(
            f"In {text!r}, a colon must follow the name, as in ubsr:beta=20,alpha=0."
        )
    return name.strip(), split_pairs(rest)


def split_file(name: str) -> tuple[str, str | None] | None:
    """The path and the member that a name points to, or None if it names no file."""
    file = _FILE.fullmatch(name)
    return (file["path"], file["member"]) if file else None


def split_pairs(text: str) -> dict[str, str]:
    """``a=1,b=[2,3]`` as ``{"a": "1", "b": "[2,3]"}``."""
    pairs: dict[str, str] = {}
    for item in split_items(text):
        equals = item.find("=", item.find(item[0], 1) if item[0] in _QUOTES else 0)
        if equals < 1:
            raise StrategyError(
                f"Expected key=value, not {item!r}, in {text!r}. "
                "Put a list in [brackets], and text that has a comma in quotes."
            )
        key = unquoted(item[:equals].strip())
        if key in pairs:
            raise StrategyError(f"{key!r} is given twice in {text!r}.")
        pairs[key] = item[equals + 1 :].strip()
    return pairs


def split_items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, start, depth, quote, previous = [], 0, 0, "", ","
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in _QUOTES and previous in ",=[{(":  # an apostrophe in a word is a letter
            quote = character
        elif character in "[{(":
            depth += 1
        elif character in "]})":
            depth = max(depth - 1, 0)
        elif character == "," and not depth:
            items.append(text[start:place])
            start = place + 1
        previous = previous if character.isspace() else character
    if quote or depth:
        raise StrategyError(f"A {'quote' if quote else 'bracket'} is not closed in {text!r}.")
    return [item.strip() for item in [*items, text[start:]] if item.strip()]


def unquoted(text: str) -> str:
    """The text inside a pair of quotes, if it has one."""
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES
    return text[1:-1] if quoted else text
