"""Arrays in, arrays out. Nothing here knows ranks, files or figures."""
