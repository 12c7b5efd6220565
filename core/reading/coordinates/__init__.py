"""From the coordinates of the input to a plane in which distances are true."""
