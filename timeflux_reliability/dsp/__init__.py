"""Channel names and positions, stream time, causal filters, buffers and epoching. Internal."""
