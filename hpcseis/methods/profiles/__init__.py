"""`modes`, `vs` and `qrayleigh`: layered Vs and Q, place by place."""
