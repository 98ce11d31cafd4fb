"""The analysis of a signal, and its report."""
