"""The asset network: distances, and paths through its thresholded graph."""
