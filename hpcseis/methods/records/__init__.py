"""`import`: RECORDS as a survey, its faults, and its surface waves side by side."""
