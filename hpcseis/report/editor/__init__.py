"""edit.html: one page, with no server and no network, on which picks and curves are corrected."""
