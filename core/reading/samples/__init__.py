"""From what a laboratory reported to intervals at places."""
