"""From a spectrum to subsets: eigenvector selection, then FFS or rejection."""
