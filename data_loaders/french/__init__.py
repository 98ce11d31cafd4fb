"""Kenneth French's data library: the download and its cache."""
