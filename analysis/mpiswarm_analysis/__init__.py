"""Measurements, pictures and theory for mpiswarm runs. docs/analysis.md is the manual.

A measurement is a function from one frame's arrays to a frozen result. Its sibling for many frames takes
`source.frames(start, stop)`, which reads them one at a time. A plot takes a result and an optional `ax`.

    with open_input("run.h5") as source:
        order = summarise_order(order_series(source), start=1000)
        phase = prevailing_phase(source.frames(start=1000), source.l_s)
        save(plot_snapshot(source.read(-1)), "last.png")

The theory is in `mpiswarm_analysis.theory`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
