"""From cells to their roles: ids, times and values."""
