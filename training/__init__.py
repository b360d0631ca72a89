"""Offline recipes that build the shipped models. Never installed."""
