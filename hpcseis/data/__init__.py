"""Typed containers that know no file format."""
