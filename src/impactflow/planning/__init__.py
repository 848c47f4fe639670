"""Planning a real order from the store. It imports no pandas or Numba, so that it answers at once."""
