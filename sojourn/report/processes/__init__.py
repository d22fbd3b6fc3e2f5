"""The parts of the section on duration and history."""
