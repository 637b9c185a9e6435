"""One module per file format. Tolerant reading happens here and nowhere else."""
