"""The Processing algorithms: parameters in, a call to `core`, results out."""
