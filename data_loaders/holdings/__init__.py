"""A file of current holdings, typed by hand or exported by a broker."""

from data_loaders.holdings.positions import Positions, read_positions

__all__ = ["Positions", "read_positions"]
