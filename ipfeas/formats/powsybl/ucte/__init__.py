"""UCTE-DEF as its own text has it, beside what pypowsybl makes of it."""
