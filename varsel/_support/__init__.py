"""What every stage uses: errors, checks of arguments, formats, and the machine's resources."""
