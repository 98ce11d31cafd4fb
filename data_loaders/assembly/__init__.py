"""Preparing a `Dataset` from panels. Nothing here knows about files or their formats."""
