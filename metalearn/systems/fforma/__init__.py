"""FFORMA: feature-based forecast model averaging (Montero-Manso et al. 2020)."""
