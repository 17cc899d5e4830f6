"""The rows of suite.py. Each module has `ROWS`, which run in an empty working folder."""
