"""Result files and pulse files: the only code that knows those formats."""
