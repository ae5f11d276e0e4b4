"""From bytes to strings, rows and matrices, as people save them."""
