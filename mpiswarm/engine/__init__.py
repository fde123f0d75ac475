"""One rank's share of a simulation: its particles, their pair list, and the steps that advance them."""
