"""Loading, checking, launching and replaying graphs. Internal."""
