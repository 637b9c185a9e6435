"""What commands share, or are too long to hold. These parts know the run and its options."""
