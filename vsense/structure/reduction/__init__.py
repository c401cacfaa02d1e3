"""A structure on a few modes or Ritz vectors, and its frequency response.

Both reductions start from the modes of `eigen`. `truncation` gives the modal model of a Kalman
filter. `ritz` gives the basis on which model updating changes the stiffness.
"""
