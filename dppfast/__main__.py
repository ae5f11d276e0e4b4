"""``python -m dppfast``."""

import sys

from dppfast.cli import main

if __name__ == "__main__":
    sys.exit(main())
