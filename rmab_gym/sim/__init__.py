"""Playing episodes: the simulator, which joins a process to a view, and the fused kernel."""
