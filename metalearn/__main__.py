"""`python -m metalearn` is the command line."""

from metalearn.cli import main

main()
