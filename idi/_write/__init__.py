"""Recording: the engine behind both writers, and recovery."""
