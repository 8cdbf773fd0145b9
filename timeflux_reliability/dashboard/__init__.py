"""The operator's and the subject's pages, and their server. Internal."""
