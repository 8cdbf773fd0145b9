"""The papers' experiments. Internal: use the `study` command."""
