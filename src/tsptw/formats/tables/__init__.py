"""Tables with a row for each stop: delivery logs, and the Dumas and Solomon formats.

A table is read in three steps:

1. `text_table`, `workbook` or `frames` turns the file into a `Table` of text cells.
2. `plan` looks at the table and the options, and decides what each column means. Where
   there are two readings, it refuses and names the option that settles it.
3. `reader` carries out the plan, route by route. A cell that does not fit is an error.
"""
