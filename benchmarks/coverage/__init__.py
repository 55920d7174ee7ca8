"""How often confidence regions hold the truth, on markets that share no code with the package.

Each method has a module with a list `DESIGNS`. Those marked `held_out` were written after its procedures were fixed.
"""
