"""Kenneth French's data library: the download and its cache, and the tables in its files."""
