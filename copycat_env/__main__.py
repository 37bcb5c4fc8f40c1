"""`python -m copycat_env` is the `copycat` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
