"""Plots, and the report as one web page."""
