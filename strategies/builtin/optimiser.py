"""The keys that every optimising strategy takes."""

from dataclasses import dataclass

from strategies.builtin.limits import BoundKeys


@dataclass(kw_only=True)
class Optimiser(BoundKeys):
    """The base of all optimisers: a group of keys that is added to its bases reaches them all."""
