"""A structure on a few modes or Ritz vectors, and its frequency response."""
