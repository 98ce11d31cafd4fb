"""Reading a file into a `Panel`, in stages. `reading.py` runs them in order.

unpack                      paths, folders and archives -> `FileBytes`
text, workbook              bytes -> a `CellGrid` of text
dated_table, parquet        grid or Parquet -> a `DatedTable`: the header and the dated rows
columns, headings, layout   header -> a `Layout`: the columns of dates, asset names and values
bars                        the values correct a layout that the header leaves unclear
dates, numbers, values      cells -> days and floats, by date and asset
units                       floats -> a `Panel` of checked prices or decimal returns

`undated.py` reads tables by asset. `french_tables.py` finds the table in a file of French's
library. `vocabulary.py` has the column names that vendors use.
"""
