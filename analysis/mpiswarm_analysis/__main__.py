"""`python -m mpiswarm_analysis` is the `mpiswarm-analysis` command."""

import sys

from mpiswarm_analysis.cli import main

sys.exit(main())
