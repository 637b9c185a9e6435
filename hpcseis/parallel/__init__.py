"""The only place that knows MPI: ranks and threads, shot scheduling, failure."""
