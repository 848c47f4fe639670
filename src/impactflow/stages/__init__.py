"""The stages of one ticker-day. Each calls the mathematics, and reports the figures that its gates judge."""
