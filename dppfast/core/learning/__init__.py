"""The likelihood of observed subsets, and its maximisation over a log-linear quality."""
