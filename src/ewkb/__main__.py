import sys

from ewkb._cli import main

sys.exit(main())
