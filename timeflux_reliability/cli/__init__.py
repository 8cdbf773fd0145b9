"""The `timeflux-reliability` command, one module a command. Internal."""
