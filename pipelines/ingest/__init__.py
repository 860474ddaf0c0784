"""Bytes to readings: one general table reader, with vendors as small descriptions on top of it."""
