"""The box, and the search for neighbours in it."""
