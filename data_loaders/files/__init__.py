"""Reading a file into a `Panel`, in stages. `reading.py` runs them in order.

unpack                          paths, folders and archives -> `FileBytes`
encoding, text, workbook        bytes -> a `CellGrid` of text
dated_table, parquet            grid or Parquet -> a `DatedTable`: the header and the dated rows
columns, headings, layout       header -> a `Layout`: the columns of dates, asset names and values
date_spellings, dates, numbers  cells -> days and floats
units, values                   floats -> a `Panel` of checked prices or decimal returns

`french_tables.py` finds the table and the layout in a file of French's library. `vocabulary.py`
has the column names that vendors use.
"""
