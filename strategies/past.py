"""FORWARD"""

from strategies.context import Deferred as Deferred
