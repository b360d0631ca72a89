"""Pretrained networks that forecast one series at a time, in NumPy alone."""
