"""Exact draws from a kernel that is never formed, through a small sample of its items."""
