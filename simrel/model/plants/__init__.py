"""Checks a plant, a model of format 2, and works out the parts that the engines take."""
