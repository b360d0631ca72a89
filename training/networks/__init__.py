"""The recipe of the pooled networks."""
