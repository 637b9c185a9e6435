"""The science. Each folder is one method, with a module named after each of its commands."""
