import sys

from msel._cli.main import main

sys.exit(main())
