"""The members that systems combine: their contract, their table, and the methods."""
