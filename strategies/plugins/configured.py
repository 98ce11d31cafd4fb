"""FORWARD"""

from strategies.plugins.spec import Spec

Scheduled = Spec
