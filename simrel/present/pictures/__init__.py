"""Pictures of results and models. Only the modules that draw import matplotlib."""
