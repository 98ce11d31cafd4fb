"""The grammar of a spec: ``name:key=value,...`` or ``file.py::Name:key=value,...``."""

import re

from strategies.errors import StrategyError

_FILE = re.compile(r"(?P<path>.*?\.py)(?:::(?P<member>[^:]*))?(?::(?P<rest>.*))?", re.DOTALL)
_NAME_AND_KEY = re.compile(r"[\w.-]+(?<!\.py):\s*\w+\s*=")
_QUOTES = "'\""
DEEPEST = 20  # brackets within brackets


def split_spec(text: str) -> tuple[str, dict[str, str]]:
    """The name (``file.py::Name`` for a file) and the unconverted parameters."""
    text = text.strip()
    file = _FILE.fullmatch(text)
    if file and not _NAME_AND_KEY.match(text):
        path, member, rest = file["path"], file["member"], file["rest"] or ""
        if member:
            return f"{path}::{member.strip()}", split_pairs(rest)
        first_word = rest.partition(":")[0]
        if first_word.isidentifier():
            raise StrategyError(f"Two colons go before a name, as in {path}::{first_word}.")
        return path, split_pairs(rest)
    name, _, rest = text.partition(":")
    if rest.startswith(":"):
        raise StrategyError(f"In {_quoted(text)}, '::' must follow a file whose name ends in .py.")
    if "=" in name:
        raise StrategyError(
            f"In {_quoted(text)}, a colon must follow the name, as in ubsr:beta=20,alpha=0."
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
        closing_quote = item.find(item[0], 1) if item[0] in _QUOTES else 0
        equals = item.find("=", closing_quote)
        if equals < 1:
            raise StrategyError(
                f"Expected key=value, not {_quoted(item)}, in {_quoted(text)}. "
                "Put a list in [brackets], and text that has a comma in quotes."
            )
        key = unquoted(item[:equals].strip())
        if key in pairs:
            raise StrategyError(f"{key!r} is given twice in {_quoted(text)}.")
        pairs[key] = item[equals + 1 :].strip()
    return pairs


def split_items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items = []
    start = depth = 0
    quote = ""  # the one that is open
    previous = ","  # the latest character that is no space
    for place, character in enumerate(text):
        if quote:
            if character == quote:
                quote = ""
        elif character in _QUOTES and previous in ",=[{(":  # an apostrophe in a word is a letter
            quote = character
        elif character in "[{(":
            depth += 1
            if depth > DEEPEST:
                raise StrategyError(f"{_quoted(text)} has brackets over {DEEPEST} deep.")
        elif character in "]})":
            depth = max(depth - 1, 0)
        elif character == "," and not depth:
            items.append(text[start:place])
            start = place + 1
        if not character.isspace():
            previous = character
    if quote or depth:
        raise StrategyError(
            f"A {'quote' if quote else 'bracket'} is not closed in {_quoted(text)}."
        )
    return [item.strip() for item in [*items, text[start:]] if item.strip()]


def _quoted(text: str) -> str:
    """For a message, which a long spec would flood."""
    return repr(text if len(text) <= 200 else f"{text[:200]}...")


def unquoted(text: str) -> str:
    """The text inside a pair of quotes, if it has one."""
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES
    return text[1:-1] if quoted else text
