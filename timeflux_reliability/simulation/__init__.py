"""A simulated head, its paradigms and electrode faults. Internal."""
