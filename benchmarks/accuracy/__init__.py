"""`make accuracy`: every estimate beside its peers, on synthetic scenes and on real tables."""
