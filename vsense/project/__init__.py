"""The project file, the pipeline that runs it, and the results that it stores."""
