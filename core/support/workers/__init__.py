"""Running tasks side by side: in this process, in worker processes, or on any executor."""
