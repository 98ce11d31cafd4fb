"""The statistics and the report of a sweep."""
