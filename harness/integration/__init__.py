"""The working run: the stepper, step-size control, the clock, stage solvers and rounding modes."""
