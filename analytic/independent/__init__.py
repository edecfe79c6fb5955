"""Functions of independent processes, from what each process does alone."""
