"""FORWARD"""

from strategies.plugins.registry import product_digest as product_digest
