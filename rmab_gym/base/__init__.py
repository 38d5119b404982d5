"""What every part uses: errors and checks, array types, random streams, compiling and threads."""
