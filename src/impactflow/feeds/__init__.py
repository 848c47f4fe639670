"""Readers that turn LOBSTER, ITCH and Databento files into a `Tape`."""
