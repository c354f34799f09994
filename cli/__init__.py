"""The `fracwatch` command: parse, call, print."""
