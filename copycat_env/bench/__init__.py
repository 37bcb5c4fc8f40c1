"""The benchmark: agents against observers, and the results in every form."""
