"""The command line.

A study's command is one function. It declares its options, calls `paths.load_scenario`, and hands
the call of the library to `output.deliver`, which prints the result and writes its files. Its
parameters are named as the library's arguments are, so that `flags` can reword messages.

Commands import the library only when they run, so that the help pages are quick.
"""

import time

STARTED = time.monotonic()
"""When the process began, but for Python's own start. A time limit counts from here."""
