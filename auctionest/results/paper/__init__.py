"""Several runs as one `table` for a paper: its `rows`, the runs' `settings`, and how it is `typeset`."""
