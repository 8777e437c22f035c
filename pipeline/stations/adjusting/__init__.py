"""The work of `tprad adjust`: learns a product's systematic errors at stations.

    pairs.py           a station's hours beside those of the unadjusted product
    sensor_faults.py   the signs of shade, lean and snow in them
    regression.py      one station's coefficients
    trials.py          scores on left-out times and stations, and what is kept because of them
    remaining.py       the uncertainty that is left
    analysis.py        the fit file and the report

`kernels/physics/adjustment.py` has the form of the correction.
"""
