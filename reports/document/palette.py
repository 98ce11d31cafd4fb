"""Colours. Strategies differ in hue for most readers, and in lightness or dash for all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import cycle

INK = "#1c2733"
MUTED = "#5d6977"
RULE = "#c5ccd4"
GRIDLINE = "#e8ebef"
GAIN = "#2a7ab9"
LOSS = "#d1602b"

# From Okabe and Ito's and Paul Tol's sets for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9", "#d55e00")
DASHES = ((), (4.0, 1.6), (1.0, 1.5), (5.0, 1.5, 1.0, 1.5))
# Light enough to lie side by side, and none of them a strategy's.
ASSET_COLOURS = (
    *("#3f5f8f", "#e3b866", "#6fae9f", "#b5656f", "#a9c7e6"),
    *("#7d7a3c", "#d9b3cf", "#2f6b63", "#eab69b", "#6b5b95"),
)


@dataclass(frozen=True)
class Style:
    """A colour, and a dash pattern in line widths."""

    colour: str
    dash: tuple[float, ...] = ()


Styles = Mapping[str, Style]  # by the label of a line
NEUTRAL = Style("#8b95a1")
BENCHMARK = Style("#39424d")
BLANK = Style("#ffffff")  # an invisible key, so that names without a line stay aligned
OTHER_ASSETS = Style("#d5dae0")


def styles(labels: Iterable[str], benchmark: str | None = None) -> dict[str, Style]:
    """A style for each label. Past six, colours return with a dash; the benchmark is dark grey."""
    unused = cycle(Style(colour, dash) for dash in DASHES for colour in COLOURS)
    return {label: BENCHMARK if label == benchmark else next(unused) for label in labels}


def shade(strength: float) -> str:
    """White at 0, through to the gain colour at 1 and the loss colour at -1, under dark text."""
    full = bytes.fromhex((GAIN if strength > 0 else LOSS)[1:])
    share = 0.62 * min(abs(strength), 1)
    return "#" + bytes(round(255 + share * (channel - 255)) for channel in full).hex()
