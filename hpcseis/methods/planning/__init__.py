"""Which steps suit a survey."""
