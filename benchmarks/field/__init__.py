"""The field test: dated panels, forecast beside the peers."""
