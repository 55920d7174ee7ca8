"""`python -m auctionest`."""

import sys

from auctionest.cli.app import main, program

if sys.orig_argv[1:3] == ["-m", "auctionest"]:
    program()
else:  # a profiler, or a script by way of `runpy`, has more to do afterwards
    main()
