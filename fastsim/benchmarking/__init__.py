"""Judging benchmark runs."""
