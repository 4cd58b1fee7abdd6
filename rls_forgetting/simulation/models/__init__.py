"""The aircraft that a `Plant` can fly.

Each is a module here with a function `build(settings) -> Model`. Its name is registered in `MODELS`
of parameters/sections/plant.py.
"""
