"""Forecast many time series at once."""
