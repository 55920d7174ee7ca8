"""Files to tables whose columns are read on request."""
