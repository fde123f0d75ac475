"""`python -m mpiswarm`."""

import sys

from mpiswarm.cli import main

sys.exit(main())
