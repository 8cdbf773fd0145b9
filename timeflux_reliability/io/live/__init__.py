"""What all live sources share, from raw samples on a reader thread to the chunk of a tick."""
