"""Reading a table of membership counts through time.

`read.read_series` takes a `reading.Reading` through `cells`, `layout`, `selection`, `columns`, `times`,
`amounts` and `sums`, to a `series.Series`. Each step says what it leaves out or assumes. `result` then checks
the series, whatever led to it, and says what was read.
"""
