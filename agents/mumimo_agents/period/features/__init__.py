"""The net's inputs, computed from observations.

Rates are divided by a scale, the rate alone of the instance's best users. The factors and cut-offs
beside each feature only bring it to about unit size. A change to any of them, or to the order of
the features, changes what saved weights mean, and so needs a new checkpoint format.
"""
