"""``python -m optkit`` is the command ``optkit``."""

import sys

from optkit._cli import main

if __name__ == "__main__":
    sys.exit(main())
