"""The 42 features that describe a series to the learner, a file for each family."""
