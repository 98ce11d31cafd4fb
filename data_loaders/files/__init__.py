"""Users' files, read in stages. `reading.py` runs them in order.

blobs                              paths, folders and archives -> the bytes of each file
encoding, text, workbook, parquet  bytes -> a grid of cells
tables                             grid -> header and dated rows, without titles and footers
columns, naming, layout            header -> which columns hold dates, asset names and values
spellings, dates, numbers          cells -> days and floats
meaning, values                    floats -> checked prices or decimal returns, by date and asset

`vocabulary.py` has the column names that vendors use.
"""
