"""Every kind of input, behind `Source`; exports; and what commands write."""
