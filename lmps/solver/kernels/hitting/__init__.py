"""The search for sets that meet all of a node's covers, which needs no node LP."""
