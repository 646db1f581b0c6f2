"""What every method runs on: the clock, the best plan so far, threads, Ctrl-C and compiling."""
