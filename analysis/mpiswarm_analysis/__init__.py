"""Measurements, pictures and theory for mpiswarm runs."""
