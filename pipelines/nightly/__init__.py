"""Unattended runs over an inbox of campaign folders."""
