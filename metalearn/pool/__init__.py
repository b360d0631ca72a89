"""The forecasting methods, one to a file; `table` lists them."""
