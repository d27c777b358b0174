"""`make bench`: ewkb beside its peers, in one run."""
