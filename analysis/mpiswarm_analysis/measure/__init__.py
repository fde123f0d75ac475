"""Measurements: plain functions from the arrays of frames to frozen results."""
