"""Statics and Q compensation, on arrays."""
