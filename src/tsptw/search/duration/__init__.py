"""The least duration, by searches for the makespan from many departures."""
