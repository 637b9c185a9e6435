"""One short module per command: read, call a method, keep."""
