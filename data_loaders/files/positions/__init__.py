"""A list of positions, as brokers export it: its table, then its columns, then its rows."""
