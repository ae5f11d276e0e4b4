"""From a kernel or its features to eigenvalues and eigenvectors, once."""
