"""From traces and picks to observables."""
