"""What a run will do, predicted before it is made: its steps, its roundoff error and its floor.

A pilot solve gives points along the solution. At each, the rounding of the lines and of f gives the noise of
one step, and trial steps give the truncation error. The step sizes follow, and from them the final errors.
"""
