"""The survey that the demo makes up, and how near its results come to the truth."""
