"""A running step and its output folder; jobs, their estimates and their batch scripts."""
