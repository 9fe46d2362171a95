"""One model of a recording, which says whether anything beats, where rest is and where cells are.

    displacement(frame) = Σₖ courseₖ(frame) · M loadsₖ + drift and optics + noise

The courses are principal components in time. The loads are a few patches of traction, each of
which must earn its place by evidence.
"""
