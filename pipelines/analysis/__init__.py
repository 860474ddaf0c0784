"""A campaign and its readings to result tables."""
