"""The training of the calendar network."""
