"""Readers of the matrices that finite-element programs and scripts write."""

from vsense.io.models.detect import matrix_files, read_matrix
from vsense.io.models.dof_lists import read_labels
from vsense.io.models.stored import StoredMatrix

__all__ = ["StoredMatrix", "matrix_files", "read_labels", "read_matrix"]
