"""One small module per command: read, compute, write."""
