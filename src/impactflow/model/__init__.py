"""The mathematics, with one module for each section of the paper. Nothing here reads a file."""
