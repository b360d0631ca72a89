"""The public estimators: frames in, a combiner in the middle, frames out."""
