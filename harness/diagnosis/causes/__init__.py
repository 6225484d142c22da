"""A file for each cause: its findings, and the checks that give them. `examination` loads them all."""
