"""Users' files, read in stages. `reading.py` runs them in order.

blobs                              paths, folders and archives -> the bytes of each file
encoding, text, workbook, parquet  bytes -> a grid of cells
tables                             grid -> header and dated rows, without titles and footers
layout, vocabulary                 header -> which columns hold dates, asset names and values
dates, numbers                     cells -> days and floats
values                             floats -> checked prices or decimal returns, by date and asset
"""
