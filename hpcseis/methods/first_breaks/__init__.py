"""`pick`: a path through each gather, then the onset on each trace."""
