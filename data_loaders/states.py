"""FORWARD"""

from data_loaders.history import ENDED as ENDED
from data_loaders.history import HALTED as HALTED
from data_loaders.history import HOLIDAY as HOLIDAY
from data_loaders.history import LONGEST_HOLIDAY as LONGEST_HOLIDAY
from data_loaders.history import NOT_LISTED as NOT_LISTED
from data_loaders.history import PRICED as PRICED
from data_loaders.history import column_counts as column_counts
from data_loaders.history import last_marked as last_marked
from data_loaders.history import runs as runs
