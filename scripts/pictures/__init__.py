"""The pictures of the manual, from synthetic data: `python -m pictures [NAME...]` in scripts/."""
