"""FORWARD"""

from strategies.plugins.registry import catalogue as catalogue
