"""Readings to flags and alerts. The checks only set flags: no reading is changed, moved or dropped."""
