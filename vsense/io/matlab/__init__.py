"""MAT-files of every version as one tree of variables (MathWorks, MAT-File Format)."""
