"""The numerical section of Zachariah and Stoica's paper, run through this library."""
