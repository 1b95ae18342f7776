"""Speed as a ratio to a peer in the same run. `make bench` runs all; ONLY=motor runs one."""
