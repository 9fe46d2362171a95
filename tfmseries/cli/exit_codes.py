"""What a command tells the shell. Success is 0."""

STOPPED = 1  # the work broke off, and the same command continues it
UNUSABLE = 2  # the input or the options
SOME_FAILED = 3  # frames or recordings; the others have their results
INTERRUPTED = 130
