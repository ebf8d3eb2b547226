"""Reading labels, dates and numbers from table cells, as spreadsheets and locales write them.

Where a cell has two readings that the rest of the table does not settle, nothing is guessed.
"""
