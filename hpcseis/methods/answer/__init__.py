"""What a finished model tells an engineer: how sure it is, depths, Vs30 and stiffness."""
