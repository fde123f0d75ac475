"""The paper's hydrodynamic equations in py-pde, for benchmarks/continuum.py.

python toner_tu.py REQUEST.json

The request names a .npy of the first (ρ, wx, wy), which is replaced by the last. The least CPU time of the
steps is printed; it leaves out py-pde's set-up and compilation. Nothing here needs mpiswarm.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pde


def fused_rates(side: float, s0: float, xi: list[float]) -> Any:
    """Return ∂t of (ρ, wx, wy) by py-pde's central differences, in one loop that the compiler vectorises.

    This is the fastest right-hand side that py-pde can be given: composing its operators would pass over
    the fields a dozen times.
    """
    xi_1, xi_2, xi_3, xi_4, xi_5 = xi
    a = 32 / 45 * xi_3
    eta_1, eta_3 = xi_1**2 / (2 * xi_5 * s0**2), 5 * xi_1 / (8 * xi_5) - a / s0

    @numba.njit(fastmath=True, inline="always")
    def cell(f: Any, i: int, j: int, w: int, e: int, s: int, n: int, dx: float, dy: float) -> Any:
        rho, u, v = f[0, i, j], f[1, i, j], f[2, i, j]
        rx, ry = (f[0, e, j] - f[0, w, j]) * dx, (f[0, i, n] - f[0, i, s]) * dy
        ux, uy = (f[1, e, j] - f[1, w, j]) * dx, (f[1, i, n] - f[1, i, s]) * dy
        vx, vy = (f[2, e, j] - f[2, w, j]) * dx, (f[2, i, n] - f[2, i, s]) * dy
        uxx = (f[1, e, j] + f[1, w, j] - 2 * u) * 4 * dx * dx
        uyy = (f[1, i, n] + f[1, i, s] - 2 * u) * 4 * dy * dy
        vxx = (f[2, e, j] + f[2, w, j] - 2 * v) * 4 * dx * dx
        vyy = (f[2, i, n] + f[2, i, s] - 2 * v) * 4 * dy * dy
        uxy = (f[1, e, n] - f[1, e, s] - f[1, w, n] + f[1, w, s]) * dx * dy
        vxy = (f[2, e, n] - f[2, e, s] - f[2, w, n] + f[2, w, s]) * dx * dy
        growth = xi_1 * rho - xi_5 - eta_1 * (u * u + v * v)
        l2, l5 = s0 / 2 * ((5 * a - xi_2) * rho - s0), xi_4 * rho / 2
        l4 = ((s0 - a * rho) * (s0 / 2 + 2 * a * rho) / (2 * xi_5) + xi_4 * rho) / 4
        eta_2 = (3 * xi_1 / (8 * xi_5) * (8 / 3 * a * rho - s0) - a) / s0
        along_x = growth * u + l2 * rx + l4 * (uxx + uyy) + l5 * (uxx + vxy)
        along_y = growth * v + l2 * ry + l4 * (vxx + vyy) + l5 * (uxy + vyy)
        along_x += eta_2 * (u * ux + v * uy) + eta_3 * (v * vx - u * vy)
        along_y += eta_2 * (u * vx + v * vy) + eta_3 * (u * uy - v * ux)
        return -ux - vy, along_x, along_y

    @numba.njit(fastmath=True, error_model="numpy")
    def rates(f: Any, _: float = 0.0) -> Any:
        out, (nx, ny) = np.empty_like(f), f.shape[1:]
        dx, dy = nx / side / 2, ny / side / 2
        for i in range(nx):
            w, e = (i - 1) % nx, (i + 1) % nx
            # The two cells at the periodic edge are apart, or the loop would not be vectorised.
            for s in range(ny - 2):
                j = s + 1
                out[0, i, j], out[1, i, j], out[2, i, j] = cell(f, i, j, w, e, s, s + 2, dx, dy)
            for j in (0, ny - 1):
                out[0, i, j], out[1, i, j], out[2, i, j] = cell(f, i, j, w, e, j - 1, (j + 1) % ny, dx, dy)
        return out

    return rates


class TonerTu(pde.PDEBase):
    """The equations whose right-hand side is the compiled function `rates`."""

    def __init__(self, rates: Any) -> None:
        super().__init__()
        self.rates = rates

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        result = state.copy()
        result.data = self.rates(state.data, t)
        return result

    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        return self.rates


def main() -> None:
    request = json.loads(Path(sys.argv[1]).read_text())
    side, end, values = request["side"], request["end"], np.load(request["fields"])
    grid = pde.CartesianGrid([(0, side)] * 2, values.shape[1:], periodic=True)
    first = pde.FieldCollection([pde.ScalarField(grid, one) for one in values])
    equations = TonerTu(fused_rates(side, request["s0"], request["xi"]))
    equations.rates(first.data, 0.0)
    # Fixed steps of Runge-Kutta are py-pde's fastest way here. For the same error Adams-Bashforth and the
    # adaptive Runge-Kutta took about 3 times as long, SciPy's RK23 10 times, and Euler over 4 times.
    solver = pde.RungeKuttaSolver(equations, backend="numba", adaptive=False)
    # py-pde compiles a stepper as it makes it.
    stepper, times = solver.make_stepper(first, dt=end / request["steps"]), []
    for _ in range(request["rounds"]):
        state, began = first.copy(), time.process_time()
        stepper(state, 0.0, end)
        times.append(time.process_time() - began)
    np.save(request["fields"], state.data)
    print(min(times))


if __name__ == "__main__":
    main()
