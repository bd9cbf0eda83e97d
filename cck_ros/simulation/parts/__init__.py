"""The parts of a simulated arm: its springs, gears, drives and surroundings."""
