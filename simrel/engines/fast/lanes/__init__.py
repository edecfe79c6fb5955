"""Many runs abreast, for models whose states can be listed."""
