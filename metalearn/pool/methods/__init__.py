"""The forecasting methods: a file for each, or for each family of them."""
