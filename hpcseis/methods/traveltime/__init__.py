"""`traveltime` and `tomo`: first-arrival times, and velocity from them."""
