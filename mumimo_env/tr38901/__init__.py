"""The urban macro (UMa) channel of 3GPP TR 38.901 V16.1, in plain NumPy. It knows no environment.

The files follow the steps of its section 7.5: `layout` and `links` (1 and 2), `path_loss` (3), `large_scale`
(4), `clusters` (5 to 7), `rays` (7 to 10) and `panels` (11). Angles are in degrees, as in the standard.
"""
