"""Running a right-hand side written for SciPy, unchanged, in any arithmetic.

A private copy of f (`copies`) finds stand-ins for its libraries (`libraries`), and computes on *precise*
numbers (`numbers`): values that depend on t or y, held in MPFR. Its operations are recorded (`tape`).
"""
