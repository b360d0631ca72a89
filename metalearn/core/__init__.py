"""What every layer stands on: the panel, the distribution, metrics, errors and stored files."""
