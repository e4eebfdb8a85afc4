"""The cuts of a node's LP: rows of the model, Benders cuts and cover cuts."""
