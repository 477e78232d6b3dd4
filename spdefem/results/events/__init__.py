"""Totals over regions, checks of point patterns, and survival curves."""
