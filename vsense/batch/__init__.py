"""Many records through a fit: workers, a cluster, and a folder that is watched."""
